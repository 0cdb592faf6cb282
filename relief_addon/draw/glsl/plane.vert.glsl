/* A panel's quad. `panel_place` holds its width, height and z in the level's grid, and the level. */
void main()
{
  texel = corner * panel_place.xy;
  on_plane = (u.view_from_local * vec4(texel, panel_place.z, 1.0)).xyz;
  gl_Position = u.projection * vec4(on_plane, 1.0);
}
