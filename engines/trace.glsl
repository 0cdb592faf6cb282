/* One pixel of a relief's box, in Blender and in engines: choose a level, search it, and say what lies there. Follows march.glsl.
 *
 * All is in view space, with the eye looking down -z, and keeps to the same subset of GLSL.
 */

/* A level takes over when its texels look this many pixels wide, and is fully in use a quarter of an octave later. */
const float RELIEF_LARGEST_TEXEL = 1.55;
const float RELIEF_BLEND = 0.25;
/* Texels that a caster is moved from the light, and a receiver off its surface. The two may show different levels. */
const float RELIEF_SHADOW_BIAS = 1.5;
const int RELIEF_MOST_SEARCHES = 64; /* bricks with hits, on all of a pixel's rays */
const float RELIEF_OPAQUE = 0.03; /* the transmittance at which a ray ends */

struct ReliefPixel {
  mat4 grid_from_view;
  vec3 on_box; /* any point of the pixel's ray */
  vec2 window; /* the pixel's coordinates */
  bool perspective;
  vec2 depths; /* between which the ray may hit: from the near plane on, unless something else clips it */
  float nearest; /* the depth of the box's nearest corner */
  float size; /* of the pixel, at depth 1 */
  bool smooth_outlines;
};

/* What a pixel shows, averaged over the part of it that is covered. */
struct ReliefPoint {
  float alpha; /* that part */
  vec3 place;
  vec3 color; /* linear */
  vec3 normal; /* along the grid's axes. A mean, so the shorter, the more they differ */
  vec4 rmo; /* roughness, metallic, occlusion and translucency */
  vec3 emissive;
  float texel; /* the size of what was sampled, in view units */
  int lod;
  int face;
};

/* Which of the optional images a set has. */
struct ReliefChannels {
  bool has_rmo;
  bool has_emissive;
};

ReliefPoint relief_nothing()
{
  ReliefPoint point;
  point.alpha = 0.0;
  point.place = vec3(0.0);
  point.color = vec3(0.0);
  point.normal = vec3(0.0);
  point.rmo = vec4(0.0);
  point.emissive = vec3(0.0);
  point.texel = 0.0;
  point.lod = 0;
  point.face = 0;
  return point;
}

/* Two ways of drawing one pixel, with `share` of the second. */
ReliefPoint relief_mix(ReliefPoint a, ReliefPoint b, float share)
{
  ReliefPoint point = a;
  point.alpha = mix(a.alpha, b.alpha, share);
  float weight = b.alpha * share / max(point.alpha, 1e-6);
  point.place = mix(a.place, b.place, weight);
  point.color = mix(a.color, b.color, weight);
  point.normal = mix(a.normal, b.normal, weight);
  point.rmo = mix(a.rmo, b.rmo, weight);
  point.emissive = mix(a.emissive, b.emissive, weight);
  point.texel = mix(a.texel, b.texel, weight);
  return point;
}

/* From sums that are weighted by coverage, to their means. */
ReliefPoint relief_means(ReliefPoint sums, ReliefChannels channels)
{
  ReliefPoint point = sums;
  float scale = 1.0 / max(sums.alpha, 1e-6);
  point.color *= scale;
  point.normal *= scale;
  point.rmo = channels.has_rmo ? sums.rmo * scale : vec4(1.0, 1.0, 1.0, 0.0);
  point.emissive *= scale;
  return point;
}

/* The depth of the nearest corner of a grid. */
float relief_nearest(mat4 view_from_grid, vec3 shape)
{
  vec3 rise = vec3(view_from_grid[0].z, view_from_grid[1].z, view_from_grid[2].z) * shape;
  return -view_from_grid[3].z - dot(max(rise, vec3(0.0)), vec3(1.0));
}

/* Whether a side of the box, with a point `corner` and the outward grid normal `side`, faces the eye.
 * If only the others are drawn, the eye may enter the box. Unlike culling by winding, this holds for mirrored instances. */
bool relief_faces_eye(mat4 grid_from_view, vec3 corner, vec3 side, bool perspective)
{
  return dot(side, (grid_from_view * vec4(perspective ? -corner : vec3(0.0, 0.0, 1.0), 0.0)).xyz) > 0.0;
}

/* The point that stands for a pixel on the plane at depth 1. Its derivative down the screen is the pixel's size. */
vec2 relief_on_screen(vec3 on_box, bool perspective)
{
  return perspective ? on_box.xy / -on_box.z : on_box.xy;
}

/* The direction of a pixel's ray, with a depth of 1. */
vec3 relief_ahead(vec3 on_box, bool perspective)
{
  return vec3(perspective ? relief_on_screen(on_box, true) : vec2(0.0), -1.0);
}

vec3 relief_compact_normal(sampler2D shape_map, ivec2 at)
{
  vec4 s = texelFetch(shape_map, at, 0);
  vec2 e = vec2(s.x, float(int(s.w * 255.0 + 0.5) & 127) / 127.0) * 2.0 - 1.0;
  float z = 1.0 - abs(e.x) - abs(e.y);
  return normalize(vec3(e + min(z, 0.0) * (step(vec2(0.0), e) * 2.0 - 1.0), z));
}

/* The shading normal along the grid's axes, not of unit length. A compact set has no `normal_map`. */
vec3 relief_normal(sampler2D shape_map, sampler2D normal_map, ReliefLayout form, vec2 at)
{
  vec3 n = relief_sample(normal_map, at).xyz * 2.0 - 1.0;
  if (form.byte_step > 0.0) {
    ivec2 first = ivec2(at);
    vec4 w = relief_weights(at - vec2(first));
    n = relief_compact_normal(shape_map, first) * w.x + relief_compact_normal(shape_map, first + ivec2(1, 0)) * w.y +
        relief_compact_normal(shape_map, first + ivec2(0, 1)) * w.z + relief_compact_normal(shape_map, first + 1) * w.w;
  }
  return n;
}

/* A texel's mean is over area. Of the normals that it merges, one sees most of those that face the eye. */
vec3 relief_as_seen(vec3 mean, vec3 direction)
{
  return mean - normalize(direction) * (0.3 * max(0.97 - dot(mean, mean), 0.0));
}

/* It keeps its length, but is never zero: an engine takes its derivatives, also across pixels that show nothing. */
vec3 relief_normal_in_view(vec3 n, mat4 grid_from_view)
{
  vec3 turned = (vec4(n + 1e-6, 0.0) * grid_from_view).xyz;
  return turned * sqrt(clamp(dot(n, n), 1e-6, 1.0) / max(dot(turned, turned), 1e-30));
}

/* The image holds one minus the translucency, so that an image without alpha has none. */
vec4 relief_rmo(vec4 stored)
{
  return vec4(stored.xyz, 1.0 - stored.w);
}

/* The fractional level whose texels look about a pixel wide. */
float relief_level_for(ReliefLayout form, ReliefPixel pixel, float texel)
{
  float on_wall = texel * form.shape.x / 2.0 * RELIEF_PANE / RELIEF_PANE_WIDENING;
  float nearest = form.has_panes ? on_wall : max(pixel.nearest, 1e-9);
  float octaves = log2(RELIEF_LARGEST_TEXEL * pixel.size * (pixel.perspective ? nearest : 1.0) / texel);
  return floor(octaves) - 1.0 + min(fract(octaves) / RELIEF_BLEND, 1.0);
}

/* Composite what a ray meets, front to back. If it passes a solid's outline, three more share the pixel with it.
 * `lods` holds the finest, the coarsest, and the one to draw, which is negative to choose by size on screen. */
ReliefPoint relief_trace(sampler2D index_map, sampler2D shape_map, sampler2D color_map, sampler2D normal_map,
                         sampler2D rmo_map, sampler2D emissive_map, ReliefChannels channels, ReliefLayout given,
                         vec3 lods, ReliefPixel pixel)
{
  mat4 rows = transpose(pixel.grid_from_view);
  float texel = 1.0 / min(min(length(rows[0].xyz), length(rows[1].xyz)), length(rows[2].xyz));
  float wanted = lods.z < 0.0 ? relief_level_for(given, pixel, texel) : lods.z;
  ReliefPoint sums = relief_nothing();
  sums.lod = relief_level(clamp(wanted, lods.x, lods.y), pixel.window);
  sums.texel = texel * exp2(float(sums.lod));
  float footprint = pixel.size * (pixel.perspective ? -pixel.on_box.z : 1.0);
  ReliefLayout form = given;
  form.reach = pixel.smooth_outlines ? min(0.6 * footprint / sums.texel, 1.0) : 0.0;

  vec3 on_box = pixel.on_box;
  vec2 range = pixel.depths + on_box.z;
  float clear = 1.0;
  float most = 0.0;
  float rays = 1.0;
  bool near_outline = false;
  for (int search = 0; search < RELIEF_MOST_SEARCHES; search++) {
    vec3 ahead = relief_ahead(on_box, pixel.perspective);
    vec3 origin = (pixel.grid_from_view * vec4(on_box, 1.0)).xyz;
    vec3 direction = (pixel.grid_from_view * vec4(ahead, 0.0)).xyz;
    ReliefHits hits = relief_search(index_map, shape_map, color_map, form, sums.lod, origin, direction, range);
    near_outline = near_outline || (hits.near_outline && clear > 0.5);
    bool has_left = hits.alpha.x == 0.0;
    for (int k = 0; k < 4; k++) {
      if (hits.alpha.x == 0.0) {
        break;
      }
      /* What the last few hundredths of a ray meet matters little, but must not be the sky. */
      float weight = clear * (1.0 - hits.alpha.x) < RELIEF_OPAQUE ? clear : clear * hits.alpha.x;
      bool is_behind = hits.column.x < 0.0;
      vec2 at = vec2(is_behind ? -1.0 - hits.column.x : hits.column.x, hits.row.x);
      sums.alpha += weight;
      sums.color += weight * relief_linear(relief_sample(color_map, at).rgb);
      vec3 normal = relief_normal(shape_map, normal_map, form, at);
      sums.normal += weight * relief_as_seen(is_behind ? -normal : normal, direction);
      if (channels.has_rmo) {
        sums.rmo += weight * relief_rmo(relief_sample(rmo_map, at));
      }
      if (channels.has_emissive) {
        sums.emissive += weight * relief_linear(relief_sample(emissive_map, at).rgb);
      }
      if (weight > most) {
        most = weight;
        sums.place = on_box + ahead * hits.t.x;
        sums.face = hits.face;
      }
      clear -= weight;
      hits.t = hits.t.yzww;
      hits.column = hits.column.yzww;
      hits.row = hits.row.yzww;
      hits.alpha = vec4(hits.alpha.yzw, 0.0) * sign(clear);
    }
    range.x = hits.onward;
    if (has_left || clear <= 0.0) {
      if (rays == 4.0 || !(near_outline && pixel.smooth_outlines)) {
        break;
      }
      /* A third of a turn apart round the first ray, none level or upright with another. */
      float turn = rays * 2.0944 + 0.26;
      on_box = pixel.on_box + vec3(cos(turn), sin(turn), 0.0) * (0.43 * footprint);
      range = pixel.depths + on_box.z;
      clear = 1.0;
      rays += 1.0;
    }
  }
  ReliefPoint point = relief_means(sums, channels);
  point.alpha /= rays;
  return point;
}

/* Where a point stands in a shadow map, whose own pixels may be larger than the coarsest texels. */
vec3 relief_caster(ReliefPoint point, ReliefPixel pixel)
{
  float footprint = pixel.size * (pixel.perspective ? -point.place.z : 1.0);
  vec3 ahead = normalize(relief_ahead(pixel.on_box, pixel.perspective));
  return point.place + ahead * (RELIEF_SHADOW_BIAS * max(point.texel, footprint));
}

/* For a target with `samples` in each pixel that cannot blend: the share of them to cover, right on average.
 * `seed` must differ between instances, and turns the pattern, or two that overlap would cover the same pixels. */
float relief_dithered(float alpha, float samples, vec2 window, float seed)
{
  int turn = int(fract(seed) * 8.0);
  vec2 turned = ((turn & 1) == 0 ? window : window.yx) * vec2((turn & 2) == 0 ? 1.0 : -1.0, 1.0);
  float chance = fract(relief_noise(turned + 4096.0) * float(1 + (turn >> 2)) + seed * 8.0);
  return floor(alpha * samples + 0.002 + 0.996 * chance) / samples;
}
