/* One pixel of a relief's box, in Blender and in engines: choose a level, search it, and say what lies there. Follows march.glsl.
 *
 * All is in view space, with the eye looking down -z, and keeps to the same subset of GLSL.
 */

/* A level takes over when its texels look this many pixels wide, and is fully in use a quarter of an octave later. */
const float RELIEF_LARGEST_TEXEL = 1.55;
const float RELIEF_BLEND = 0.25;
/* Texels that a caster is moved from the light, and a receiver off its surface. The two may show different levels. */
const float RELIEF_SHADOW_BIAS = 1.5;

struct ReliefPixel {
  mat4 grid_from_view;
  vec3 on_box; /* any point of the pixel's ray */
  vec2 window; /* the pixel's coordinates */
  bool perspective;
  vec2 depths; /* between which the ray may hit: from the near plane on, unless something else clips it */
  float nearest; /* the depth of the box's nearest corner */
  float size; /* of the pixel, at depth 1 */
};

struct ReliefPoint {
  bool found;
  vec3 place;
  vec3 ahead; /* the ray's direction, with a depth of 1 */
  vec2 at; /* in the atlas */
  int face;
  int level;
  float texel; /* of that level, in view units */
};

/* The depth of the nearest corner of a grid. */
float relief_nearest(mat4 view_from_grid, vec3 shape)
{
  vec3 rise = vec3(view_from_grid[0].z, view_from_grid[1].z, view_from_grid[2].z) * shape;
  return -view_from_grid[3].z - dot(max(rise, vec3(0.0)), vec3(1.0));
}

/* Whether a side of the box, with a point `corner` and the outward grid normal `side`, faces the eye.
 * Only the others are drawn, so the eye may enter the box. Unlike culling by winding, this holds for mirrored instances. */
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

/* `levels` holds the finest, the coarsest, and the one to draw, which is negative to choose by size on screen. */
ReliefPoint relief_trace(sampler2D index_map, sampler2D shape_map, ReliefLayout form, vec3 levels, ReliefPixel pixel)
{
  mat4 rows = transpose(pixel.grid_from_view);
  float texel = 1.0 / min(min(length(rows[0].xyz), length(rows[1].xyz)), length(rows[2].xyz));
  float nearest = form.has_panes ? texel * form.shape.x / 2.0 * RELIEF_PANE / RELIEF_PANE_WIDENING : max(pixel.nearest, 1e-9);
  float octaves = log2(RELIEF_LARGEST_TEXEL * pixel.size * (pixel.perspective ? nearest : 1.0) / texel);
  float level = levels.z < 0.0 ? floor(octaves) - 1.0 + min(fract(octaves) / RELIEF_BLEND, 1.0) : levels.z;

  ReliefPoint point;
  point.level = relief_level(clamp(level, levels.x, levels.y), pixel.window);
  point.texel = texel * exp2(float(point.level));
  point.ahead = relief_ahead(pixel.on_box, pixel.perspective);
  vec3 origin = (pixel.grid_from_view * vec4(pixel.on_box, 1.0)).xyz;
  vec3 direction = (pixel.grid_from_view * vec4(point.ahead, 0.0)).xyz;
  vec2 range = pixel.depths + pixel.on_box.z;
  ReliefHit hit = relief_search(index_map, shape_map, form, point.level, origin, direction, range);
  point.found = hit.t < RELIEF_MISS;
  point.place = pixel.on_box + point.ahead * hit.t;
  point.at = hit.at;
  point.face = hit.face;
  return point;
}

/* Where a point stands in a shadow map, whose own pixels may be larger than the coarsest texels. */
vec3 relief_caster(ReliefPoint point, ReliefPixel pixel)
{
  float footprint = pixel.size * (pixel.perspective ? -point.place.z : 1.0);
  return point.place + normalize(point.ahead) * (RELIEF_SHADOW_BIAS * max(point.texel, footprint));
}

vec3 relief_compact_normal(sampler2D shape_map, ivec2 vertex)
{
  vec4 s = texelFetch(shape_map, vertex, 0);
  vec2 e = vec2(s.x, float(int(s.w * 255.0 + 0.5) & 127) / 127.0) * 2.0 - 1.0;
  float z = 1.0 - abs(e.x) - abs(e.y);
  return normalize(vec3(e + min(z, 0.0) * (step(vec2(0.0), e) * 2.0 - 1.0), z));
}

/* The shading normal along the grid's axes, not of unit length. A compact set has no `normal_map`. */
vec3 relief_normal(sampler2D shape_map, sampler2D normal_map, ReliefLayout form, vec2 at)
{
  vec3 n = relief_sample(normal_map, at).xyz * 2.0 - 1.0;
  if (form.depth_step > 0.0) {
    ivec2 first = ivec2(at);
    vec4 w = relief_weights(at - vec2(first));
    n = relief_compact_normal(shape_map, first) * w.x + relief_compact_normal(shape_map, first + ivec2(1, 0)) * w.y +
        relief_compact_normal(shape_map, first + ivec2(0, 1)) * w.z + relief_compact_normal(shape_map, first + 1) * w.w;
  }
  return n;
}

vec3 relief_normal_in_view(vec3 n, mat4 grid_from_view)
{
  return normalize((vec4(n, 0.0) * grid_from_view).xyz);
}
