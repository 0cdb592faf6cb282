/* Binds the shared shader's fragment entry, and presents the surface that it gives. */

/* Narrow the depths at which a ray may hit to those before a plane of view space. */
vec2 before_border(vec2 depths, vec4 border, vec3 ahead)
{
  float rate = dot(border.xyz, ahead);
  float crossing = -on_side.z - dot(border, vec4(on_side.xyz, 1.0)) / (rate < 0.0 ? min(rate, -1e-12) : max(rate, 1e-12));
  return rate < 0.0 ? vec2(depths.x, min(depths.y, crossing)) : vec2(max(depths.x, crossing), depths.y);
}

Surface presentable(ReliefSurface found)
{
  Surface s;
  s.place = found.place;
  s.color = found.color;
  s.object_normal = found.grid_normal;
  s.normal = found.normal;
  s.face = found.face;
  s.level = (RELIEF_FAR == 1 ? int(choice.x + 0.5) : found.lod) + int(choice.y);
  s.sphere = sphere;
  s.rmo = found.rmo.xyz * unbaked_factors.xyz;
  s.emissive = found.emissive;
  return s;
}

void main()
{
  if (is_left_to_far(choice.z) != (RELIEF_FAR == 1)) {
    discard;
  }
  ReliefVaryings v;
  v.rays = v.cells = v.placing = mat4(0.0);
  TAKE_VARYINGS;
  ReliefPixel pixel = relief_pixel(v, gl_FragCoord.xy, u.scales.w != 0.0, u.picture.x);
  pixel.pinned = choice.x;
  pixel.casts = DISPLAY == DISPLAY_GEOMETRY && u.picture.z != 0.0;
  pixel.smooth_outlines = u.picture.y != 0.0 && DISPLAY != DISPLAY_GEOMETRY && !IS_TILE && !HAS_PANES;
  for (int k = 0; k < (HAS_BORDERS ? 4 : 0); k++) {
    vec4 border = texelFetch(instance_image, ivec2(first_row) + ivec2(ROW_BORDERS + k, 0), 0);
    pixel.depths = before_border(pixel.depths, border, relief_ahead(on_side.xyz, pixel.perspective));
  }
  ReliefSurface found = relief_fragment(RELIEF_IMAGES, relief_asset(), v, pixel);
  float depth = window_depth(found.place);
  if (is_too_faint(found.alpha) || depth > 1.0 || (RELIEF_FAR == 1 && depth < 0.0)) {
    discard;
  }
  out_color = present(presentable(found), found.alpha);
  gl_FragDepth = max(depth, 0.0);
}
