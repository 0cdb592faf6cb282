/* Reading and filtering what the pre-warp has drawn.
 * A texel's words are bit patterns, which only texelFetch is sure to pass unchanged. textureGather would save 3%. */

#define EMPTY 1e29
#define TARGET_SIZE ivec2(size_and_scale.xy)
#define PSEUDODEPTH_SCALE size_and_scale.zw

/* Four texels, each in one component. relief/payload.py has the bytes of the two halves. */
struct Taps {
  vec4 pseudodepth;
  uvec4 low;
  uvec4 high;
};

/* Where four texels are, and how much each counts. */
struct Footprint {
  ivec4 x;
  ivec4 y;
  vec4 weights;
};

Footprint bilinear(vec2 at, ivec2 size)
{
  ivec2 first = clamp(ivec2(floor(at)), ivec2(0), max(size - 2, 0));
  vec2 f = clamp(at - vec2(first), 0.001, 0.999);
  Footprint around;
  around.x = min(first.x + ivec4(0, 1, 0, 1), size.x - 1);
  around.y = min(first.y + ivec4(0, 0, 1, 1), size.y - 1);
  around.weights = vec4(1.0 - f.x, f.x, 1.0 - f.x, f.x) * vec4(1.0 - f.y, 1.0 - f.y, f.y, f.y);
  return around;
}

/* A panel's payload stays where it is, so its images have no pseudodepth before it. */
Taps fetch(sampler2D image, ivec4 x, ivec4 y)
{
  mat4 words = transpose(mat4(texelFetch(image, ivec2(x.x, y.x), 0),
                              texelFetch(image, ivec2(x.y, y.y), 0),
                              texelFetch(image, ivec2(x.z, y.z), 0),
                              texelFetch(image, ivec2(x.w, y.w), 0)));
  Taps taps;
  taps.pseudodepth = words[0];
  taps.low = floatBitsToUint(IS_PANEL ? words[0] : words[1]);
  taps.high = floatBitsToUint(IS_PANEL ? words[1] : words[2]);
  return taps;
}

/* The bits of a half's three values. Scaling their sums costs less than shifting each down. */
#define VALUE_BITS ivec3(0xFF, 0xFF00, 0xFF0000)

vec4 masked(uvec4 words, int bits)
{
  return vec4(ivec4(words) & bits);
}

vec3 summed(uvec4 words, vec4 weights)
{
  vec4 x = masked(words, VALUE_BITS.x), y = masked(words, VALUE_BITS.y), z = masked(words, VALUE_BITS.z);
  return vec3(dot(x, weights), dot(y, weights), dot(z, weights)) * (1.0 / vec3(VALUE_BITS));
}

float least(vec4 v)
{
  return min(min(v.x, v.y), min(v.z, v.w));
}

/* The taps that lie on the nearest surface among `pseudodepths`. */
vec4 on_nearest(vec4 pseudodepths)
{
  float nearest = least(pseudodepths);
  float per_texel = abs(PSEUDODEPTH_SCALE.x + PSEUDODEPTH_SCALE.y * nearest);
  return step(pseudodepths, vec4(nearest + per_texel * per_texel)) * step(pseudodepths, vec4(EMPTY));
}

/* Those of `weights` that lie on the nearest surface, or else on the next if that has more of them. */
vec4 on_one_surface(vec4 pseudodepths, vec4 weights)
{
  vec4 nearest = on_nearest(pseudodepths);
  vec4 behind = mix(pseudodepths, vec4(2.0 * EMPTY), greaterThan(nearest, vec4(0.5)));
  return weights * (dot(weights, nearest) < dot(weights, step(behind, vec4(EMPTY))) ? on_nearest(behind) : nearest);
}

/* Sums, each weighted by `weight`, of the halves of both payloads. The low halves are summed as their squares, which is
 * near enough to linear light. */
struct Gathered {
  float alpha;
  float pseudodepth;
  float weight;
  vec3 color;
  vec3 normal;
  vec3 extra_low;
  vec3 extra_high;
};

/* Linear light from the mean of such squares. The polynomial is within a quarter of a level, in a fifth of pow's time. */
vec3 from_squares(vec3 mean)
{
  vec3 c = sqrt(mean);
  vec3 curve = ((((0.07873 * c - 0.28567) * c + 0.64805) * c + 0.52630) * c + 0.03179) * c + 0.00095;
  return mix(c * (1.0 / 12.92), curve, step(vec3(0.04045), c));
}

float mean_pseudodepth(vec4 pseudodepths, vec4 weights)
{
  return dot(weights, mix(vec4(0.0), pseudodepths, greaterThan(weights, vec4(0.0)))) / max(dot(weights, vec4(1.0)), 1e-9);
}

/* Of a solid, from the share of a bilinear footprint that it covers: an edge that is one pixel wide. */
float edge_alpha(float covered)
{
  return clamp((covered - 0.5) / clamp(length(fwidth(texel)) * 0.7, 0.01, 1.0) + 0.5, 0.0, 1.0) * step(1e-6, covered);
}
