/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* What the steps of a chain share: the fade from one to the next, and meshes that keep their coverage and their shine. */

/* A step has taken over at this many times the distance at which it starts to. */
const float RELIEF_FADE = 1.2;
/* Leaves that overlap within a pixel cover too little of it, so each edge lies this share of a pixel farther out. */
const float RELIEF_LEAF_OUTSET = 0.12;

/* How far a step has faded in, and how far the next one has. `span` has the distances at which they start to, or 0. */
vec2 relief_fade(vec2 span, float away)
{
  vec2 shares = clamp((away / max(span, 1e-9) - 1.0) / (RELIEF_FADE - 1.0), 0.0, 1.0);
  return vec2(span.x > 0.0 ? shares.x : 1.0, span.y > 0.0 ? shares.y : 0.0);
}

/* A shadow takes each step as if its instance stood up to `LEAD` times as far away, once that lies `TURN` radians out
 * of sight. In sight it would show, since a mesh under the shadow of its own far levels is up to an eighth too dark. */
const float RELIEF_SHADOW_LEAD = 2.5;
const float RELIEF_SHADOW_TURN = 0.3;

/* Of a sphere that is `offset` from the eye. `sight` has the way that the eye looks, and the angle to the picture's corner. */
float relief_shadow_lead(vec3 offset, float radius, vec4 sight)
{
  float aside = acos(clamp(dot(normalize(offset), sight.xyz), -1.0, 1.0)) - asin(min(radius / length(offset), 1.0));
  return mix(1.0, RELIEF_SHADOW_LEAD, clamp((aside - sight.w) / RELIEF_SHADOW_TURN, 0.0, 1.0));
}

/* Each pixel is drawn by just one step, so the coverage and the brightness go evenly from the one's to the other's.
 * The pattern is Roberts's R2, which is unlike the one that a relief dithers its own alpha with. */
bool relief_is_faded(vec2 fade, vec2 window)
{
  float turn = 0.001 + 0.998 * fract(dot(floor(window), vec2(0.7548777, 0.5698403)));
  return turn >= fade.x || turn < fade.y;
}

/* A mipmap of a normal map holds means, which are the shorter the more their normals differ. Taken as one normal, such a
 * mean sparkles. This widens the roughness by that spread (Toksvig 2005), beyond what compression leaves. It takes
 * half of his measure, since much of the spread comes of a few steep edges, which hardly dull the faces between them. */
float relief_mapped_roughness(float given, vec3 texel, float strength)
{
  float spread = max(0.985 / max(length(2.0 * texel - 1.0), 0.1) - 1.0, 0.0) * min(strength * strength, 1.0);
  return min(sqrt(sqrt(given * given * given * given + spread)), 1.0);
}

/* The mipmap to read of a cut-out, and the alpha from which it is drawn there. `across` and `down` are the texels from
 * one pixel to the next. The cutoffs go by half octaves, from the mipmap of 8 texels up. No coarser one is read. */
vec2 relief_cut_out(mat4 cutoffs, vec2 texels, vec2 across, vec2 down)
{
  float last = max(log2(max(texels.x, texels.y)) - 3.0, 0.0);
  float mip = clamp(0.5 * log2(max(dot(across, across), dot(down, down)) + 1e-9), 0.0, last);
  vec4 away = min(2.0 * (last - mip), 15.0) - vec4(0.0, 1.0, 2.0, 3.0);
  return vec2(mip, dot(cutoffs[0], max(1.0 - abs(away), 0.0)) + dot(cutoffs[1], max(1.0 - abs(away - 4.0), 0.0)) +
                       dot(cutoffs[2], max(1.0 - abs(away - 8.0), 0.0)) + dot(cutoffs[3], max(1.0 - abs(away - 12.0), 0.0)));
}

/* A cut-out's alpha, for a pixel that passes or fails as a whole. `slope` is its change from one pixel to the next. */
float relief_leaf_alpha(float alpha, float slope)
{
  return alpha + RELIEF_LEAF_OUTSET * slope;
}
