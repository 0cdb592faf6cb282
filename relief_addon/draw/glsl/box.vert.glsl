/* The far side of an instance's box. Row k of `instance_image` holds instance k; see `_instance_rows` in raymarch.py. */

vec4 instance_row(int k)
{
  return texelFetch(instance_image, ivec2((gl_InstanceID & 255) * 12 + k, gl_InstanceID >> 8), 0);
}

void main()
{
  vec4 extra = instance_row(6);
  to_grid_x = instance_row(3);
  to_grid_y = instance_row(4);
  to_grid_z = instance_row(5);
  level_choice = extra.xz;
  first_border = vec2(float((gl_InstanceID & 255) * 12 + 8), float(gl_InstanceID >> 8));
  sphere = instance_row(7);
  /* A mirrored instance has its corners swapped, so that the same side is culled. */
  vec3 unit = vec3(extra.y < 0.0 ? 1.0 - corner.x : corner.x, corner.yz);
  float texel = exp2(ceil(extra.x));
  vec4 p = vec4(mix(vec3(-0.5), ceil(grid_shape / texel) + 0.5, unit) * texel, 1.0);
  on_box = vec3(dot(instance_row(0), p), dot(instance_row(1), p), dot(instance_row(2), p));
  gl_Position = u.projection * vec4(on_box, 1.0);
  gl_Position.z = 0.0;
}
