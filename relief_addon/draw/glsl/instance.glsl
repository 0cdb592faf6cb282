/* What the ray march and the far levels share: from one of an instance's pixels to what it shows. */

ReliefPixel instance_pixel(vec3 on_ray)
{
  ReliefPixel pixel;
  pixel.grid_from_view = transpose(mat4(to_grid_x, to_grid_y, to_grid_z, vec4(0.0, 0.0, 0.0, 1.0)));
  pixel.on_box = on_ray;
  pixel.window = gl_FragCoord.xy;
  pixel.perspective = u.scales.w != 0.0;
  pixel.depths = vec2(near_plane(), RELIEF_MISS);
  pixel.nearest = 1.0; /* of no use, as the level has been chosen already */
  pixel.size = u.picture.x;
  pixel.smooth_outlines = u.picture.y != 0.0 && DISPLAY != DISPLAY_GEOMETRY && !IS_TILE && !HAS_PANES;
  return pixel;
}

ReliefChannels instance_channels()
{
  ReliefChannels channels;
  channels.has_rmo = HAS_CHANNELS;
  channels.has_emissive = HAS_CHANNELS;
  return channels;
}

vec4 present_point(ReliefPoint point, ReliefPixel pixel)
{
  Surface s;
  s.place = point.place;
  s.color = point.color;
  s.object_normal = point.normal;
  s.normal = relief_normal_in_view(point.normal, pixel.grid_from_view);
  s.face = point.face;
  s.level = point.lod + int(level_choice.y);
  s.sphere = sphere;
  s.rmo = HAS_CHANNELS ? point.rmo.xyz : DEFAULT_RMO;
  s.emissive = point.emissive;
  return present(s, point.alpha);
}
