/* Map a pre-warped target onto its quad: filter it, light it, and write its true depth. */

vec3 place_at(float pseudodepth)
{
  vec4 place = on_plane + pseudodepth * deeper;
  return place.xyz * (1.0 / (HAS_PANES ? max(place.w, 1e-5) : place.w));
}

float depth_at(vec3 place)
{
  return depth_from(place.z * clip_from_z.xy + clip_from_z.zw);
}

/* The number of the face whose outward normal this is nearest to. */
int face_of(vec3 outward)
{
  vec3 size = abs(outward);
  float most = max(max(size.x, size.y), size.z);
  vec2 found = size.x == most ? vec2(0.0, outward.x) : (size.y == most ? vec2(2.0, outward.y) : vec2(4.0, outward.z));
  return int(found.x) + (found.y < 0.0 ? 1 : 0);
}

void main()
{
  float chance = 0.999 * relief_noise(gl_FragCoord.xy);
  if (is_left_to_far(pixel_shares.z) || chance < pixel_shares.x || chance >= pixel_shares.y) {
    discard;
  }
  Gathered sums;
  sums.alpha = sums.pseudodepth = sums.weight = 0.0;
  sums.color = sums.normal = sums.extra_low = sums.extra_high = vec3(0.0);
  sums = gathered(sums);
  /* A soft edge would hide the neighbour that overlaps it, and leave a seam. */
  float alpha = IS_TILE || HAS_PANES ? step(0.5, sums.alpha) : sums.alpha;
  bool flat_quad = DISPLAY == DISPLAY_QUADS;
  /* Apart, so that other displays compile to no return: after one, a software rasteriser masks every step. */
  if (!flat_quad && is_too_faint(alpha)) {
    discard;
  }
  if (flat_quad && is_too_faint(alpha)) {
    out_color = vec4(palette(target.z), 0.25);
    gl_FragDepth = clamp(depth_at(place_at(0.0)), 0.0, 1.0);
    return;
  }

  float to_mean = 1.0 / sums.weight;
  Surface s;
  s.place = place_at(sums.pseudodepth);
  s.color = from_squares(sums.color * to_mean);
  s.object_normal = sums.normal * to_mean * 2.0 - 1.0;
  s.normal = mat3(normal_x, normal_y, normal_z) * (s.object_normal + 1e-6);
  s.face = face_of(sums.extra_high * to_mean - 0.5);
  s.level = target.w;
  s.sphere = u.sphere;
  s.rmo = HAS_CHANNELS ? sums.extra_high * to_mean : DEFAULT_RMO;
  s.emissive = HAS_CHANNELS ? from_squares(sums.extra_low * to_mean) : vec3(0.0);
  float depth = flat_quad ? clamp(depth_at(place_at(0.0)), 0.0, 1.0) : depth_at(s.place);
  if (depth < 0.0 || depth > 1.0) {
    discard;
  }
  out_color = present(s, alpha);
  gl_FragDepth = depth;
}
