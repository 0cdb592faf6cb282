void main()
{
  in_grid = position;
  among_samples = sample_place;
  samples = sample_layout;
  gl_Position = u.projection * (u.view_from_local * vec4(position, 1.0));
}
