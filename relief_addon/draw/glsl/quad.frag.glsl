/* Map a pre-warped target onto its quad: filter it, light it, and write its true depth. relief/payload.py has the bytes. */

#define EMPTY 1e29

/* Four texels, each in one component. */
struct Taps {
  vec4 pseudodepth;
  uvec4 low;
  uvec4 high;
};

Taps fetch(sampler2D image, ivec4 x, ivec4 y)
{
  mat4 words = transpose(mat4(texelFetch(image, ivec2(x.x, y.x), 0),
                              texelFetch(image, ivec2(x.y, y.y), 0),
                              texelFetch(image, ivec2(x.z, y.z), 0),
                              texelFetch(image, ivec2(x.w, y.w), 0)));
  Taps taps;
  taps.pseudodepth = words[0];
  taps.low = floatBitsToUint(words[1]);
  taps.high = floatBitsToUint(words[2]);
  return taps;
}

vec4 byte_of(uvec4 words, uint shift)
{
  return vec4(ivec4((words >> shift) & 255u));
}

vec3 summed(uvec4 words, vec4 weights)
{
  return vec3(dot(byte_of(words, 0u), weights), dot(byte_of(words, 8u), weights), dot(byte_of(words, 16u), weights)) / 255.0;
}

vec4 opaque(Taps taps)
{
  return step(taps.pseudodepth, vec4(EMPTY)) * step(vec4(DRAWN_COVERAGE), byte_of(taps.low, 24u));
}

vec4 alphas(Taps taps)
{
  vec4 opacity = (byte_of(taps.high, 24u) - NO_COVERAGE) / (FULL_COVERAGE - NO_COVERAGE);
  return max(opaque(taps), opacity * step(taps.pseudodepth, vec4(EMPTY)));
}

float least(vec4 v)
{
  return min(min(v.x, v.y), min(v.z, v.w));
}

/* The taps that lie on the nearest surface among `pseudodepths`. */
vec4 on_nearest(vec4 pseudodepths)
{
  float nearest = least(pseudodepths);
  float per_texel = abs(pseudodepth_scale.x + pseudodepth_scale.y * nearest);
  return step(pseudodepths, vec4(nearest + per_texel * per_texel)) * step(pseudodepths, vec4(EMPTY));
}

/* Those of `weights` that lie on the nearest surface, or else on the next if that has more of them. */
vec4 on_one_surface(vec4 pseudodepths, vec4 weights)
{
  vec4 nearest = on_nearest(pseudodepths);
  vec4 behind = mix(pseudodepths, vec4(2.0 * EMPTY), greaterThan(nearest, vec4(0.5)));
  return weights * (dot(weights, nearest) < dot(weights, step(behind, vec4(EMPTY))) ? on_nearest(behind) : nearest);
}

/* Sums, each weighted by `weight`, of the halves of both payloads. */
struct Gathered {
  float alpha;
  float pseudodepth;
  float weight;
  vec3 color;
  vec3 normal;
  vec3 extra_low;
  vec3 extra_high;
};

/* The low halves are summed as their squares, which is near enough to linear light. */
vec3 summed_squares(uvec4 words, vec4 weights)
{
  vec4 r = byte_of(words, 0u);
  vec4 g = byte_of(words, 8u);
  vec4 b = byte_of(words, 16u);
  return vec3(dot(r * r, weights), dot(g * g, weights), dot(b * b, weights)) / 65025.0;
}

/* Linear light from the mean of such squares. The polynomial is within a quarter of a level, in a fifth of pow's time. */
vec3 from_squares(vec3 mean)
{
  vec3 c = sqrt(mean);
  vec3 curve = ((((0.07873 * c - 0.28567) * c + 0.64805) * c + 0.52630) * c + 0.03179) * c + 0.00095;
  return mix(c / 12.92, curve, step(vec3(0.04045), c));
}

Gathered added(Gathered sums, Taps taps, ivec4 x, ivec4 y, vec4 weights)
{
  sums.weight += dot(weights, vec4(1.0));
  sums.color += summed_squares(taps.low, weights);
  sums.normal += summed(taps.high, weights);
  if (HAS_CHANNELS || DISPLAY == DISPLAY_FACE) {
    Taps extra = fetch(extra_image, x, y);
    sums.extra_low += summed_squares(extra.low, weights);
    sums.extra_high += summed(extra.high, weights);
  }
  return sums;
}

float mean_pseudodepth(Taps taps, vec4 weights)
{
  return dot(weights, mix(vec4(0.0), taps.pseudodepth, greaterThan(weights, vec4(0.0)))) / max(dot(weights, vec4(1.0)), 1e-9);
}

/* Where a texel is about as large as a pixel, or larger. A solid is filtered within one surface only. */
Gathered interpolated(Gathered sums, float edge_width)
{
  ivec2 first = clamp(ivec2(floor(texel)), ivec2(0), target.xy - 2);
  ivec4 x = first.x + ivec4(0, 1, 0, 1);
  ivec4 y = first.y + ivec4(0, 0, 1, 1);
  vec2 f = clamp(texel - vec2(first), 0.001, 0.999);
  vec4 weights = vec4(1.0 - f.x, f.x, 1.0 - f.x, f.x) * vec4(1.0 - f.y, 1.0 - f.y, f.y, f.y);
  Taps taps = fetch(surface_image, x, y);
  float solid = dot(weights, opaque(taps));
  weights *= alphas(taps);
  float covered = dot(weights, vec4(1.0));
  bool is_soft = covered - solid > 1e-5;
  sums.alpha = is_soft ? covered : clamp((solid - 0.5) / edge_width + 0.5, 0.0, 1.0) * step(1e-6, solid);
  vec4 nearest = on_one_surface(taps.pseudodepth, weights);
  sums.pseudodepth = mean_pseudodepth(taps, nearest);
  return added(sums, taps, x, y, is_soft ? weights : nearest);
}

/* Where a pixel holds many texels: 36 taps over its area, no two of which share a row or a column. */
Gathered averaged(Gathered sums, vec2 across, vec2 up)
{
  float most = 0.0;
  for (int k = 0; k < 9; k++) {
    vec4 i = float(k % 3) * 2.0 + vec4(0.0, 1.0, 0.0, 1.0);
    vec4 j = float(k / 3) * 2.0 + vec4(0.0, 0.0, 1.0, 1.0);
    vec4 right = (i + (j + 0.5) / 6.0) / 6.0 - 0.5;
    vec4 above = (j + (5.5 - i) / 6.0) / 6.0 - 0.5;
    ivec4 x = clamp(ivec4(texel.x + across.x * right + up.x * above + 0.5), 0, target.x - 1);
    ivec4 y = clamp(ivec4(texel.y + across.y * right + up.y * above + 0.5), 0, target.y - 1);
    Taps taps = fetch(surface_image, x, y);
    vec4 weights = alphas(taps);
    sums = added(sums, taps, x, y, weights);
    float worth = dot(weights, vec4(k == 4 ? 2.0 : 1.0));
    if (worth > most) {
      most = worth;
      sums.pseudodepth = mean_pseudodepth(taps, on_one_surface(taps.pseudodepth, weights));
    }
  }
  sums.alpha = sums.weight / 36.0;
  return sums;
}

vec3 place_at(float pseudodepth)
{
  vec4 place = on_plane + pseudodepth * deeper;
  return place.xyz / (HAS_PANES ? max(place.w, 1e-5) : place.w);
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
  if (is_left_to_far(left_to_far) || chance < own_pixels.x || chance >= own_pixels.y) {
    discard;
  }
  Gathered sums;
  sums.alpha = sums.pseudodepth = sums.weight = 0.0;
  sums.color = sums.normal = sums.extra_low = sums.extra_high = vec3(0.0);
  if (IS_SUPERSAMPLED) {
    sums = averaged(sums, dFdx(texel), dFdy(texel));
  }
  else {
    sums = interpolated(sums, clamp(length(fwidth(texel)) * 0.7, 0.01, 1.0));
  }
  /* A soft edge would hide the neighbour that overlaps it, and leave a seam. */
  float alpha = IS_TILE || HAS_PANES ? step(0.5, sums.alpha) : sums.alpha;
  bool flat_quad = DISPLAY == DISPLAY_QUADS;
  if (is_too_faint(alpha)) {
    if (!flat_quad) {
      discard;
    }
    out_color = vec4(palette(target.z), 0.25);
    gl_FragDepth = clamp(depth_at(place_at(0.0)), 0.0, 1.0);
    return;
  }

  Surface s;
  s.place = place_at(sums.pseudodepth);
  s.color = from_squares(sums.color / sums.weight);
  s.object_normal = sums.normal / sums.weight * 2.0 - 1.0;
  s.normal = turned_mean(mat3(normal_x, normal_y, normal_z), s.object_normal);
  s.face = face_of(sums.extra_high / sums.weight - 0.5);
  s.level = target.w;
  s.sphere = u.sphere;
  s.rmo = HAS_CHANNELS ? sums.extra_high / sums.weight : DEFAULT_RMO;
  s.emissive = HAS_CHANNELS ? from_squares(sums.extra_low / sums.weight) : vec3(0.0);
  float depth = flat_quad ? clamp(depth_at(place_at(0.0)), 0.0, 1.0) : depth_at(s.place);
  if (depth < 0.0 || depth > 1.0) {
    discard;
  }
  out_color = present(s, alpha);
  gl_FragDepth = depth;
}
