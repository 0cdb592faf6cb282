/* The far side of an instance's box. */
void main()
{
  pass_instance();
  first_border = vec2(float((gl_InstanceID & 255) * 12 + 8), float(gl_InstanceID >> 8));
  /* A mirrored instance has its corners swapped, so that the same side is culled. */
  vec3 unit = vec3(instance_row(6).y < 0.0 ? 1.0 - corner.x : corner.x, corner.yz);
  float texel = exp2(ceil(level_choice.x));
  place_corner(vec4(mix(vec3(-0.5), ceil(grid_shape / texel) + 0.5, unit) * texel, 1.0));
}
