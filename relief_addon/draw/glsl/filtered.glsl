/* In place of the engines' text of this name. The mipmaps lie right of the finest, each below the one before. */

vec2 finest_size(sampler2D map)
{
  return vec2(textureSize(map, 0)) / vec2(1.5, 1.0);
}

vec2 in_mipmap(vec2 place, int mip, vec2 size)
{
  float scale = exp2(-float(mip));
  return size * (place * scale + (mip == 0 ? vec2(0.0) : vec2(1.0, 1.0 - 2.0 * scale)));
}

vec4 bilinear(sampler2D map, vec2 place, int mip, vec2 size)
{
  return relief_sample(map, clamp(in_mipmap(place, mip, size) - 0.5, vec2(0.0), size * vec2(1.5, 1.0) - 1.001));
}

vec4 relief_roughly(sampler2D map, vec2 place, float mip)
{
  return texelFetch(map, ivec2(in_mipmap(place, int(mip + 0.5), finest_size(map))), 0);
}

/* Fetches are dear, so two mipmaps are blended only in the middle of the way from one to the next. */
vec4 relief_filtered(sampler2D map, vec2 place, float mip)
{
  float level = floor(mip) + clamp((fract(mip) - 0.5) * 4.0 + 0.5, 0.0, 1.0);
  vec2 size = finest_size(map);
  vec4 value = vec4(0.0);
  for (int k = int(level); float(k) < level + 1.0; k++) {
    value += bilinear(map, place, k, size) * (1.0 - abs(float(k) - level));
  }
  return value;
}
