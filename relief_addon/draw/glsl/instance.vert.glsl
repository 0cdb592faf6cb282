/* Binds the shared shader's vertex entry. An instance's rows in `instance_image` are `_Row` in methods/instanced.py. */

vec4 instance_row(int k)
{
  return texelFetch(instance_image, ivec2(first_row) + ivec2(k, 0), 0);
}

void main()
{
  first_row = vec2(float(gl_InstanceID % INSTANCES_PER_ROW * ROWS), float(gl_InstanceID / INSTANCES_PER_ROW));
  choice = instance_row(ROW_CHOICE);
  sphere = instance_row(ROW_SPHERE);
  ReliefAsset asset = relief_asset();
  asset.margin = 1.5 * exp2(ceil(choice.x)); /* the level has been chosen already, so the box need hold no coarser one */
  ReliefCamera camera;
  camera.projection = u.projection;
  camera.perspective = u.scales.w != 0.0;
  camera.pixel_size = u.picture.x;
  camera.near_plane = camera.perspective ? u.projection[3][2] / (u.projection[2][2] - 1.0) :
                                           (u.projection[3][2] + 1.0) / u.projection[2][2];
  camera.viewer = vec4(0.0);
  camera.is_flat = false;
  mat4 rows = mat4(instance_row(ROW_MATRIX), instance_row(ROW_MATRIX + 1), instance_row(ROW_MATRIX + 2), vec4(0.0, 0.0, 0.0, 1.0));
  ReliefVertex made = relief_vertex(RELIEF_LIST, asset, camera, transpose(rows), -1.0, 0.0, box_corner, box_side);
  HAND_ON_VARYINGS;
  gl_Position = made.clip;
}
