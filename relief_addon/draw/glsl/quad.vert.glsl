/* A pre-warped target's quad, cut down to its outline. Its own depth is of no use, so it is never clipped by the near or
 * far plane. `corner` is one of the unit square's, and then the axis along which the cut moves it. */
void main()
{
  float cut = mix(mix(outline_cuts.x, outline_cuts.y, corner.x), mix(outline_cuts.z, outline_cuts.w, corner.x), corner.y);
  texel = mix(outline_box.xy, outline_box.zw, corner.xy) + cut * (1.0 - 2.0 * corner.xy) * vec2(1.0 - corner.z, corner.z);
  on_plane = u.view_from_local * vec4(texel, 0.0, 1.0);
  /* The rest is the same everywhere, but a software rasteriser reads it from here faster than from a uniform. */
  deeper = u.view_from_local[2];
  clip_from_z = vec4(u.projection[2].zw, u.projection[3].zw);
  normal_x = u.view_from_normal[0].xyz;
  normal_y = u.view_from_normal[1].xyz;
  normal_z = u.view_from_normal[2].xyz;
  RELAY_UNIFORMS;
  size_and_scale = vec4(vec2(target.xy), pseudodepth_scale);
  pixel_shares = vec3(own_pixels, left_to_far);
  gl_Position = u.projection * on_plane;
  gl_Position.z = 0.0;
}
