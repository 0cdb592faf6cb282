/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* Godot's dual-paraboloid shadow map. Each half of the light's space is projected onto a disc, from the opposite pole.
 * `pole` is -1 for the half towards -z, and 1 for the other. */

vec2 relief_onto_disc(vec3 place, float pole)
{
  return place.xy / max(length(place) + pole * place.z, 1e-9);
}

/* A corner of the square round a sphere's image, which is a circle. `corner` is 0 or 1. */
vec2 relief_on_disc(vec3 centre, float radius, float pole, vec2 corner)
{
  float from_pole = atan(length(centre.xy), centre.z * pole);
  float spread = asin(min(radius / length(centre), 1.0));
  vec2 ends = tan(0.5 * min(from_pole + vec2(-spread, spread), vec2(3.1)));
  vec2 middle = normalize(centre.xy + 1e-12) * (0.5 * (ends.x + ends.y));
  bool fills_disc = radius >= length(centre) || from_pole + spread > 3.0;
  vec2 place = fills_disc ? corner * 2.0 - 1.0 : middle + (corner - 0.5) * (ends.y - ends.x);
  return clamp(place, vec2(-1.0), vec2(1.0));
}

/* From a view that looks along the ray of a place on the disc, to the light's space. */
mat4 relief_along_disc(vec2 place, float pole)
{
  float squared = dot(place, place);
  vec3 ahead = vec3(2.0 * place, pole * (1.0 - squared)) / (1.0 + squared);
  vec3 right = normalize(cross(ahead, abs(ahead.y) < 0.7 ? vec3(0.0, 1.0, 0.0) : vec3(1.0, 0.0, 0.0)));
  return mat4(vec4(right, 0.0), vec4(cross(right, ahead), 0.0), vec4(-ahead, 0.0), vec4(0.0, 0.0, 0.0, 1.0));
}
