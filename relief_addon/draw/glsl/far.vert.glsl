/* The quad of an instance's far levels. */
void main()
{
  pass_instance();
  bool perspective = u.scales.w != 0.0;
  mat4 far_from_view = table_from_grid * transpose(mat4(to_grid_x, to_grid_y, to_grid_z, vec4(0.0, 0.0, 0.0, 1.0)));
  vec2 bearing = relief_bearing(far_from_view, perspective);
  float across = relief_pixels_across(inverse(far_from_view), perspective, u.picture.x);
  ReliefPictures pictures = relief_choose(list_image, far_table(), bearing, across);
  angles_a = pictures.angles[0];
  angles_b = pictures.angles[1];
  angles_c = pictures.angles[2];
  place_a = pictures.places[0];
  place_b = pictures.places[1];
  place_c = pictures.places[2];
  blend = vec4(pictures.angles[3].xyz, pictures.mip);
  float away = perspective ? length(far_from_view[3].xyz) : 1e6;
  place_corner(inverse(table_from_grid) * vec4(relief_quad_corner(far_table(), pictures, bearing, away, corner), 1.0));
}
