/* A pre-warped target's quad. Its own depth is of no use, so it is never clipped by the near or far plane. */
void main()
{
  texel = corner * vec2(target.xy - 1);
  gl_Position = u.projection * (u.view_from_local * vec4(texel, 0.0, 1.0));
  gl_Position.z = 0.0;
}
