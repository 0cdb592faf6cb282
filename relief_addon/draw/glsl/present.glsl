/* What a point of a surface looks like in each display. Reliefs and source meshes share this. */

struct Surface {
  vec3 place; /* view space */
  vec3 normal; /* view space, and of any length but 0 */
  vec3 object_normal; /* a mean of unit normals */
  vec3 color;
  vec3 rmo; /* roughness, metallic, occlusion */
  vec3 emissive; /* emission, or the baked lighting */
  vec4 sphere; /* around its object, in view space */
  int face;
  int level;
};

vec3 palette(int index)
{
  return 0.42 + 0.38 * cos(6.2832 * (float(index) * 0.381966 + vec3(0.0, 0.333, 0.667)));
}

float wrapped(float cosine, float wrap)
{
  return clamp((cosine + wrap) / ((1.0 + wrap) * (1.0 + wrap)), 0.0, 1.0);
}

/* A point, and the light that it has gathered so far. */
struct Shading {
  vec3 normal; /* of unit length */
  float agreement; /* the length of the merged normals' mean */
  vec3 to_eye;
  float roughness;
  float blur; /* of the broad highlight */
  vec3 diffuse;
  vec3 specular;
};

/* The model of Solid shading's studio lights: wrapped diffuse, and a normalised Blinn lobe that widens into it. */
Shading with_light(Shading at, vec4 direction, vec4 diffuse, vec4 specular)
{
  vec3 l = direction.xyz;
  float wrap = direction.w;
  float n_l = dot(at.normal, l), n_v = dot(at.normal, at.to_eye), l_v = dot(l, at.to_eye);
  float lit = relief_lit(at.normal * at.agreement, l);
  float exponent = exp2(10.0 * (1.0 - at.roughness) * (1.0 - wrap) + 1.0);
  /* The cosine to that power, by ln c = 2 (c - 1) / (c + 1), which holds wherever the lobe is bright. */
  float halfway = sqrt(max(dot(l, l) + 1.0 + 2.0 * l_v, 1e-12));
  float along = clamp(n_l + n_v, 0.0, halfway);
  float lobe = exp(exponent * (2.0 * (along - halfway) / (along + halfway)));
  lobe *= lit * at.agreement * (exponent / 8.0 + 1.0);
  /* The mean of what the merged normals reflect. Those of a cloud of leaves, whose mean is two thirds, reflect every way. */
  float mirrored = (2.0 * n_v * n_l - l_v) * clamp(3.0 * at.agreement - 1.97, 0.0, 1.0);
  float broad = wrapped(mirrored, mix(wrap, 1.0, at.blur));
  at.diffuse += wrapped(lit + min(n_l * at.agreement, 0.0), wrap) * diffuse.rgb;
  at.specular += mix(lobe, broad, wrap * wrap) * specular.rgb;
  return at;
}

vec3 studio_light(Surface s, vec3 n, vec3 to_eye)
{
  Shading at;
  at.normal = n;
  at.agreement = clamp(length(s.object_normal), 1e-3, 1.0);
  at.to_eye = to_eye;
  at.roughness = sqrt(relief_roughness(s.rmo.x, s.object_normal));
  at.blur = sqrt(s.rmo.x);
  at.diffuse = at.specular = AMBIENT.rgb;
  at = with_light(at, LIGHT_0);
  at = with_light(at, LIGHT_1);
  at = with_light(at, LIGHT_2);
  at = with_light(at, LIGHT_3);
  float grazing = exp2(-8.35 * clamp(dot(n, to_eye), 0.0, 1.0)) * (1.0 - at.roughness);
  vec3 reflectance = mix(mix(vec3(0.05), s.color, s.rmo.y), vec3(1.0), grazing) * AMBIENT.w;
  vec3 albedo = s.color * (1.0 - s.rmo.y * AMBIENT.w) * (1.0 - dot(reflectance, vec3(1.0 / 3.0)));
  return (at.diffuse * albedo + at.specular * reflectance) * (HAS_CHANNELS ? mix(1.0, s.rmo.z, u.picture.w) : 1.0);
}

/* The share of the sun that reaches a point: four comparisons with the shadow map, interpolated. */
float sunlight(Surface s, vec3 n)
{
  /* Where normals differ, as in a crown, some face the sun from any side, and no surface is there to be lifted off. */
  float solid = smoothstep(0.8, 0.95, length(s.object_normal));
  float facing = mix(1.0, smoothstep(0.0, 0.25, dot(n, u.sun.xyz)), solid);
  vec3 lifted = s.place + (n * solid + u.sun.xyz) * (mix(0.5, 1.5, solid) * SCALES.z);
  vec3 p = (u.shadow_from_view * vec4(lifted, 1.0)).xyz;
  ivec2 last = textureSize(shadow_image, 0) - 1;
  vec2 f = fract(p.xy);
  float lit = 0.0;
  for (int k = 0; k < 4; k++) {
    ivec2 corner = ivec2(k & 1, k >> 1);
    float blocker = texelFetch(shadow_image, clamp(ivec2(floor(p.xy)) + corner, ivec2(0), last), 0).w;
    vec2 weight = mix(1.0 - f, f, vec2(corner));
    lit += blocker == 0.0 || p.z < blocker ? weight.x * weight.y : 0.0;
  }
  return lit * facing;
}

/* Geometry cannot be blended. For a shadow map, the shared shader has already chosen what is there. */
bool is_too_faint(float alpha)
{
  return alpha < (DISPLAY == DISPLAY_GEOMETRY ? 0.5 : 0.008);
}

/* While the far levels hand over, each pixel is drawn either by them or by another method. */
bool is_left_to_far(float share)
{
  return 0.999 * relief_noise(gl_FragCoord.yx) < share;
}

/* The value for the depth buffer, from clip space's z and w; outside 0 to 1 where the view clips the point. A backdrop
 * is never too far. */
float depth_from(vec2 clip)
{
  float depth = clip.x / clip.y * 0.5 + 0.5;
  return HAS_PANES && clip.y > 0.0 ? min(depth, 0.9999998) : depth;
}

float window_depth(vec3 place)
{
  return depth_from((u.projection * vec4(place, 1.0)).zw);
}

vec4 present(Surface s, float alpha)
{
  vec3 n = normalize(s.normal);
  bool perspective = SCALES.w != 0.0;
  float range = perspective ? length(s.place) : -s.place.z;
  if (DISPLAY == DISPLAY_GEOMETRY) {
    return vec4(n, range);
  }
  vec3 color = s.color;
  if (DISPLAY == DISPLAY_SHADED) {
    color = studio_light(s, n, perspective ? s.place * (-1.0 / range) : vec3(0.0, 0.0, 1.0));
    if (HAS_SHADOWS) {
      color *= mix(1.0 - u.sun.w, 1.0, sunlight(s, n));
    }
    color += s.emissive * SCALES.x;
    if (IS_FILMIC) { /* fitted to Blender's AgX, within 3 levels on average */
      color = max(color, 0.0) * mat3(vec3(0.482, 0.374, 0.144), vec3(0.183, 0.658, 0.159), vec3(0.138, 0.257, 0.605));
      color = pow(color + 1e-6, vec3(1.139));
      color /= color + 0.7145;
      color = color * mat3(vec3(2.579, -1.252, -0.327), vec3(-0.604, 1.773, -0.169), vec3(-0.362, -0.552, 1.914));
      color = max(color, 0.0);
    }
  }
  else if (DISPLAY == DISPLAY_LIGHTING) {
    color = s.emissive * SCALES.y;
  }
  else if (DISPLAY == DISPLAY_NORMAL) {
    color = relief_linear(normalize(s.object_normal) * 0.5 + 0.5);
  }
  else if (DISPLAY == DISPLAY_DEPTH) {
    float middle = perspective ? length(s.sphere.xyz) : -s.sphere.z;
    color = relief_linear(vec3(clamp(0.5 + 0.5 * (middle - range) / s.sphere.w, 0.0, 1.0)));
  }
  else if (DISPLAY == DISPLAY_FACE || DISPLAY == DISPLAY_LEVEL) {
    color = palette(DISPLAY == DISPLAY_FACE ? s.face : s.level) * (0.4 + 0.6 * abs(n.z));
  }
  return vec4(color, alpha);
}
