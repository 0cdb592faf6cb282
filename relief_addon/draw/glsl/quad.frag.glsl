/* Map a pre-warped target onto its quad: filter within one surface only, light it, and write its true depth. */

#define EMPTY 1e29

/* The weighted sum of one byte of four words. */
float blend_byte(uvec4 words, uint shift, vec4 weights)
{
  return dot(vec4(ivec4((words >> shift) & 255u)), weights);
}

vec3 blend(vec4 halves, vec4 weights)
{
  uvec4 words = floatBitsToUint(halves);
  return vec3(blend_byte(words, 0u, weights), blend_byte(words, 8u, weights), blend_byte(words, 16u, weights)) / 255.0;
}

/* Four texels, as a vector of pseudodepths and one of each half of their payloads. */
mat4 fetch(sampler2D image, ivec2 first)
{
  return transpose(mat4(texelFetch(image, first, 0),
                        texelFetch(image, first + ivec2(1, 0), 0),
                        texelFetch(image, first + ivec2(0, 1), 0),
                        texelFetch(image, first + ivec2(1, 1), 0)));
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

vec3 place_at(vec2 where, float pseudodepth)
{
  vec4 place = u.view_from_local * vec4(where, pseudodepth, 1.0);
  return place.xyz / (HAS_PANES ? max(place.w, 1e-5) : place.w);
}

void main()
{
  float edge_width = clamp(length(fwidth(texel)) * 0.7, 0.01, 1.0);
  ivec2 first = clamp(ivec2(floor(texel)), ivec2(0), target.xy - 2);
  vec2 f = clamp(texel - vec2(first), 0.001, 0.999);
  vec4 weights = vec4(1.0 - f.x, f.x, 1.0 - f.x, f.x) * vec4(1.0 - f.y, 1.0 - f.y, f.y, f.y);
  mat4 texels = fetch(surface_image, first);
  vec4 pseudodepths = texels[0];
  float alpha = clamp((dot(weights, step(pseudodepths, vec4(EMPTY))) - 0.5) / edge_width + 0.5, 0.0, 1.0);
  if (IS_TILE || HAS_PANES) {
    alpha = step(0.5, alpha); /* a soft edge would hide the neighbour that overlaps it, and leave a seam */
  }
  bool flat_quad = DISPLAY == DISPLAY_QUADS;
  if (alpha < (DISPLAY == DISPLAY_GEOMETRY ? 0.5 : 0.15)) {
    if (!flat_quad) {
      discard;
    }
    out_color = vec4(palette(target.z), 0.25);
    gl_FragDepth = clamp(window_depth(place_at(texel, 0.0)), 0.0, 1.0);
    return;
  }

  vec4 taps = on_nearest(pseudodepths);
  vec4 behind = mix(pseudodepths, vec4(2.0 * EMPTY), greaterThan(taps, vec4(0.5)));
  if (dot(weights, taps) < dot(weights, step(behind, vec4(EMPTY)))) {
    taps = on_nearest(behind);
  }
  weights *= taps / dot(weights, taps);

  Surface s;
  s.place = place_at(texel, dot(weights, pseudodepths * taps));
  s.color = relief_linear(blend(texels[1], weights));
  s.object_normal = blend(texels[2], weights) * 2.0 - 1.0;
  s.normal = (u.view_from_normal * vec4(s.object_normal, 0.0)).xyz;
  s.face = int(least(mix(vec4(255.0), vec4(floatBitsToUint(texels[2]) >> 24u), taps))) - 1;
  s.level = target.w;
  s.sphere = u.sphere;
  s.rmo = DEFAULT_RMO;
  s.emissive = vec3(0.0);
  if (HAS_CHANNELS) {
    texels = fetch(material_image, first);
    s.rmo = blend(texels[1], weights);
    s.emissive = relief_linear(blend(texels[2], weights));
  }
  float depth = flat_quad ? clamp(window_depth(place_at(texel, 0.0)), 0.0, 1.0) : window_depth(s.place);
  if (depth < 0.0 || depth > 1.0) {
    discard;
  }
  out_color = present(s, alpha);
  gl_FragDepth = depth;
}
