/* An instance's matrices, from `instance_image`; see `instance_rows` in methods/instanced.py. */

vec4 instance_row(int k)
{
  return texelFetch(instance_image, ivec2((gl_InstanceID & 255) * 12 + k, gl_InstanceID >> 8), 0);
}

/* Hand them to the fragments. */
void pass_instance()
{
  to_grid_x = instance_row(3);
  to_grid_y = instance_row(4);
  to_grid_z = instance_row(5);
  level_choice = instance_row(6).xzw;
  sphere = instance_row(7);
}

void place_corner(vec4 in_grid)
{
  on_box = vec3(dot(instance_row(0), in_grid), dot(instance_row(1), in_grid), dot(instance_row(2), in_grid));
  gl_Position = u.projection * vec4(on_box, 1.0);
  gl_Position.z = 0.0;
}
