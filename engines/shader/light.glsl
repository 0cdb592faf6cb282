/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* Light on a pixel that merges many normals, of which only the mean is known. */

/* The mean of max(n . to_light, 0) over normals whose mean is `mean`. That is half of the sum of mean . to_light and of
 * the mean of |n . to_light|, which grows with their spread across the light. It is exact for one normal, and within
 * 0.02 for the leaves that one sees of a cloud of them. Lighting the mean's direction would be up to half too bright. */
float relief_lit(vec3 mean, vec3 to_light)
{
  float along = dot(mean, to_light);
  float squared = dot(mean, mean);
  /* A byte's rounding shortens a unit normal by up to a hundredth. A mean under two thirds, which is a cloud's, comes of
   * normals that also face away from it, so they are spread along it too. */
  float across = max(0.98 - squared, 0.0) * (1.0 - along * along / max(squared, 0.44));
  return 0.5 * (along + sqrt(along * along + 0.33 * max(across, 0.0)));
}

/* A translucent leaf also shows that share of the light that falls on its other side. */
float relief_diffuse(vec3 mean, vec3 to_light, float translucency)
{
  float lit = relief_lit(mean, to_light);
  return lit + translucency * (lit - dot(mean, to_light));
}

/* Seen from the light's side, leaves hide their own shadows (Hapke's opposition effect), which scattered casters cannot.
 * So this raises the share of the light that has `reached` a crown, but leaves full shade as it is. It was fitted to three
 * trees, which are otherwise up to a sixth too dark from there. `hiding` is from 0 to 1. */
float relief_opposed(float reached, vec3 to_light, vec3 to_eye, float hiding)
{
  return pow(max(reached, 1e-12), 1.0 - 0.5 * hiding * pow(max(dot(to_light, to_eye), 1e-3), 7.0));
}

/* Widened by the normals' spread (Toksvig 2005), so that a highlight does not sparkle. */
float relief_roughness(float given, vec3 mean)
{
  float spread = max(0.99 / length(mean) - 1.0, 0.0);
  float squared = given * given;
  return min(sqrt(sqrt(squared * squared + 2.0 * spread)), 1.0);
}

/* Two cosines to the eye that stand for all of the normals. The glancing ones reflect far more sky than their mean would. */
vec2 relief_facings(vec3 mean, vec3 to_eye)
{
  float spread = 0.32 * sqrt(max(0.98 - dot(mean, mean), 0.0));
  return clamp(vec2(-spread, spread) + relief_lit(mean, to_eye), 0.0, 1.0);
}

/* GGX, for an engine that leaves highlights to the shader. `head_on` is the reflectance, and all vectors are in one space. */
vec3 relief_highlight(vec3 mean, vec3 to_light, vec3 to_eye, float widened, vec3 head_on)
{
  vec3 between = normalize(to_light + to_eye);
  float alpha = max(widened * widened, 0.002);
  float cosine = max(dot(normalize(mean), between), 0.0);
  float spread = alpha / (1.0 + cosine * cosine * (alpha * alpha - 1.0));
  float lit = relief_lit(mean, to_light);
  float seen = max(relief_lit(mean, to_eye), 1e-4);
  vec3 fresnel = mix(head_on, vec3(1.0), pow(1.0 - min(dot(to_light, between), 1.0), 5.0));
  return fresnel * (lit * spread * spread * 0.5 / mix(2.0 * lit * seen, lit + seen, alpha));
}

/* For an engine that lights one normal itself: the mean's direction, turned until its cosine to one light is what
 * `relief_diffuse` gives. A solid's own normal stays as it is, also where it faces away. */
vec3 relief_bent(vec3 mean, vec3 to_light, float translucency)
{
  float along = dot(mean, to_light);
  float is_solid = smoothstep(0.85, 0.96, dot(mean, mean)) * max(1.0 - 20.0 * translucency, 0.0);
  float cosine = mix(min(relief_diffuse(mean, to_light, translucency), 1.0), along / length(mean), is_solid);
  return to_light * cosine + normalize(mean - to_light * along + 1e-6) * sqrt(max(1.0 - cosine * cosine, 0.0));
}
