/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* The far levels: warp three pictures to a pixel's ray, and blend them (Mark 1999, 4.3.3). */

/* A place in a picture as one in the images, and how much of a filtered sample there lies within the picture. */
vec3 relief_within(vec4 place, vec2 from_centre, float mip)
{
  float pixel = exp2(min(ceil(mip), 4.0));
  vec2 at = from_centre - place.zw;
  vec2 end = ceil(fract(place.xy) * (256.0 / RELIEF_ALIGNMENT)) * RELIEF_ALIGNMENT;
  vec2 held = clamp(at, vec2(0.5 * pixel), end - 0.5 * pixel);
  vec2 inside = max(1.0 - abs(at - held) / pixel, 0.0);
  return vec3(floor(place.xy) + held, inside.x * inside.y);
}

/* Where a ray, given along a picture's axes, meets its heights: two steps from the plane through the sphere's centre. */
vec3 relief_meet(sampler2D shape_map, ReliefAsset asset, vec4 place, float mip, vec3 o, vec3 d)
{
  /* At height h, the ray is at start + h * slope, in the picture's pixels. */
  vec2 slope = d.xy * (0.5 * asset.far_pixels / d.z);
  vec2 start = o.xy * (0.5 * asset.far_pixels) - o.z * slope;
  vec3 at = relief_within(place, start, mip);
  float height = 2.0 * relief_roughly(shape_map, at.xy, mip, asset.far_size).w - 1.0;
  at = relief_within(place, start + height * slope, mip);
  height = 2.0 * relief_filtered(shape_map, at.xy, mip, asset.far_size).w - 1.0;
  return relief_within(place, start + height * slope, mip);
}

ReliefSurface relief_warp(sampler2D color_map, sampler2D shape_map, sampler2D finish_map, sampler2D glow_map,
                          ReliefAsset asset, ReliefVaryings given, ReliefPixel pixel)
{
  vec3 ahead = relief_ahead(pixel.on_box, pixel.perspective);
  vec3 origin = (asset.far_from_grid * (pixel.grid_from_view * vec4(pixel.on_box, 1.0))).xyz;
  vec3 direction = (asset.far_from_grid * (pixel.grid_from_view * vec4(ahead, 0.0))).xyz;
  ReliefSurface sums = relief_nothing();
  ReliefVaryings v = given;
  float mip = v.angles[3].w;
  float t = 0.0;
  for (int k = 0; k < 3 && v.angles[3].x > 0.0; k++) {
    mat3 axes = relief_axes(v.angles[0]);
    vec3 o = origin * axes;
    vec3 d = direction * axes;
    vec3 at = relief_meet(shape_map, asset, v.places[0], mip, o, d);
    float weight = v.angles[3].x * at.z;
    vec4 color = relief_filtered(color_map, at.xy, mip, asset.far_size) * weight;
    vec4 shape = relief_filtered(shape_map, at.xy, mip, asset.far_size);
    sums.alpha += color.a;
    sums.color += color.rgb * asset.color_scale;
    sums.grid_normal += shape.xyz * (2.0 * weight) - color.a;
    t += color.a * (2.0 * shape.w - 1.0 - o.z) / d.z;
    if (RELIEF_HAS_FINISH) {
      sums.rmo += relief_filtered(finish_map, at.xy, mip, asset.far_size) * weight;
    }
    if (RELIEF_HAS_GLOW) {
      sums.emissive += relief_filtered(glow_map, at.xy, mip, asset.far_size).rgb * weight;
    }
    v = relief_next_picture(v);
  }
  ReliefSurface s = relief_means(sums);
  s.place = pixel.on_box + ahead * (t / max(sums.alpha, 1e-6));
  s.texel = exp2(mip + 2.0) / (asset.far_pixels * length(direction));
  return s;
}
