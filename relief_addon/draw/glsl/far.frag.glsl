/* A pixel of the far levels, by the text that engines use. */
void main()
{
  ReliefPixel pixel = instance_pixel(on_box);
  ReliefPictures pictures;
  pictures.angles = mat4(angles_a, angles_b, angles_c, blend);
  pictures.places = mat4(place_a, place_b, place_c, place_c);
  pictures.mip = blend.w;
  ReliefPoint point = relief_warp(
      color_image, shape_image, rmo_image, emissive_image, instance_channels(), far_table(), pictures, pixel);
  point.lod = int(level_choice.x + 0.5);
  float depth = window_depth(point.place);
  if (is_too_faint(point.alpha) || !is_left_to_far(level_choice.z) || depth < 0.0 || depth > 1.0) {
    discard;
  }
  out_color = present_point(point, pixel);
  gl_FragDepth = depth;
}
