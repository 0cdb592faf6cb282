/* The inverse warp (Oliveira 2000, 6.2): find where a ray meets a relief. docs/format.md explains the textures.
 *
 * Blender's three back ends, WebGL 2 and Godot share this text, so it has no preprocessor, no globals but constants,
 * no arrays, no out parameters, no struct constructors, no implicit conversions and no vectors indexed by a variable.
 */

const int RELIEF_LARGEST_BRICK = 8;
const int RELIEF_INDEX_WIDTH = 2048;
const float RELIEF_COVERAGE_THRESHOLD = 0.4;
const float RELIEF_DEPTH_MARGIN = 3.0;
const float RELIEF_PANE = 0.4375;
const float RELIEF_PANE_WIDENING = 1.03125;
const float RELIEF_MISS = 1e20;
/* In texels. Each stretch of the ray overlaps the next by this much, so that no rounding can open a crack. */
const float RELIEF_NUDGE = 0.004;
/* A ray that starts a cell this little behind it still hits: on a twisted cell, that overlap can put it there. */
const float RELIEF_SKIN = 0.02;

/* What a search must know of a set. */
struct ReliefLayout {
  vec3 shape; /* of the finest level's grid */
  float depth_step; /* in texels, where a depth takes one byte; 0 where it takes two */
  bool has_panes;
};

struct ReliefHit {
  float t; /* along the ray; RELIEF_MISS if there is none */
  vec2 at; /* in the atlas, with vertices on whole numbers */
  int face;
};

ivec4 relief_word(sampler2D index_map, int address)
{
  ivec2 pixel = ivec2(address % RELIEF_INDEX_WIDTH, address / RELIEF_INDEX_WIDTH);
  return ivec4(texelFetch(index_map, pixel, 0) * 255.0 + 0.5);
}

int relief_address(ivec4 word)
{
  return word.x * 65536 + word.y * 256 + word.z;
}

/* A grid vector as a face sees it: u, v and depth. */
vec3 relief_in_face(vec3 p, int face)
{
  vec3 q = face < 2 ? p.yzx : (face < 4 ? p.xzy : p);
  return vec3(q.xy, (face & 1) == 1 ? q.z : -q.z);
}

/* The point of a pane, from 0 to 1, that lies along the slopes `tangents` from the centre of its backdrop. */
vec3 relief_in_pane(vec2 tangents, float disparity, int pane)
{
  vec3 q = vec3(tangents / RELIEF_PANE_WIDENING * 0.5 + 0.5, (pane & 1) == 1 ? 1.0 - disparity : disparity);
  return pane < 2 ? q.zxy : (pane < 4 ? q.xzy : q);
}

vec3 relief_inverse(vec3 d)
{
  return (step(vec3(0.0), d) * 2.0 - 1.0) / max(abs(d), vec3(1e-7));
}

/* Where a ray enters and leaves a box. */
vec2 relief_span(vec3 origin, vec3 inverse_direction, vec3 low, vec3 high)
{
  vec3 a = (low - origin) * inverse_direction;
  vec3 b = (high - origin) * inverse_direction;
  vec3 enter = min(a, b);
  vec3 leave = max(a, b);
  return vec2(max(max(enter.x, enter.y), enter.z), min(min(leave.x, leave.y), leave.z));
}

vec4 relief_weights(vec2 f)
{
  return vec4(1.0 - f.x, f.x, 1.0 - f.x, f.x) * vec4(1.0 - f.y, 1.0 - f.y, f.y, f.y);
}

/* Any of the atlas images at a hit. */
vec4 relief_sample(sampler2D map, vec2 at)
{
  ivec2 first = ivec2(at);
  vec4 w = relief_weights(at - vec2(first));
  return texelFetch(map, first, 0) * w.x + texelFetch(map, first + ivec2(1, 0), 0) * w.y +
         texelFetch(map, first + ivec2(0, 1), 0) * w.z + texelFetch(map, first + ivec2(1, 1), 0) * w.w;
}

/* Visit every cell of a tile that the ray crosses within `span`. Returns t and the place in the tile.
 * `o` and `d` are the ray in the tile's own space. A stored number n stands for the depth depths.x + n * depths.y there.
 * If depths.z is 1, only n's low byte is stored, and the depth is the first that fits behind the plane `slab`. */
vec3 relief_search_tile(
    sampler2D shape_map, ivec2 corner, vec2 cells, vec3 o, vec3 d, vec2 span, vec3 depths, vec3 slab)
{
  vec2 inverse_d = relief_inverse(d).xy;
  vec2 heading = step(vec2(0.0), d.xy);
  vec2 cell = clamp(floor(o.xy + d.xy * span.x), vec2(0.0), cells - 1.0);
  float t = span.x;
  for (int k = 0; k < 2 * RELIEF_LARGEST_BRICK; k++) {
    vec2 exits = (cell + heading - o.xy) * inverse_d;
    float leave = min(min(exits.x, exits.y), span.y);
    ivec2 first = corner + ivec2(cell);
    vec4 s0 = texelFetch(shape_map, first, 0);
    if (s0.w > 0.5) {
      vec4 s1 = texelFetch(shape_map, first + ivec2(1, 0), 0);
      vec4 s2 = texelFetch(shape_map, first + ivec2(0, 1), 0);
      vec4 s3 = texelFetch(shape_map, first + ivec2(1, 1), 0);
      vec4 high = floor(vec4(s0.x, s1.x, s2.x, s3.x) * 255.0 + 0.5);
      vec4 low = floor(vec4(s0.y, s1.y, s2.y, s3.y) * 255.0 + 0.5);
      if (depths.z > 0.0) {
        vec4 least = dot(slab, vec3(cell, 1.0)) + vec4(0.0, slab.x, slab.y, slab.x + slab.y);
        high = ceil(((least - depths.x) / depths.y - low) / 256.0);
      }
      vec4 depth = depths.x + depths.y * (high * 256.0 + low);
      vec3 a = o + d * (t - RELIEF_NUDGE);
      vec3 b = o + d * (leave + RELIEF_NUDGE);
      float before = dot(relief_weights(a.xy - cell), depth) - a.z;
      float after = dot(relief_weights(b.xy - cell), depth) - b.z;
      if (before >= -RELIEF_SKIN && after < min(before, 0.0)) {
        float share = max(before, 0.0) / (before - after);
        vec2 f = clamp(mix(a.xy, b.xy, share) - cell, 0.002, 0.998);
        if (dot(relief_weights(f), vec4(s0.z, s1.z, s2.z, s3.z)) >= RELIEF_COVERAGE_THRESHOLD) {
          return vec3(mix(t - RELIEF_NUDGE, leave + RELIEF_NUDGE, share), cell + f);
        }
      }
    }
    cell += (exits.x < exits.y ? vec2(1.0, 0.0) : vec2(0.0, 1.0)) * (heading * 2.0 - 1.0);
    t = leave;
    if (leave >= span.y || min(cell.x, cell.y) < 0.0 || cell.x >= cells.x || cell.y >= cells.y) {
      break;
    }
  }
  return vec3(RELIEF_MISS);
}

/* The nearest hit among the tiles of one brick, whose low corner is `base`. `form` is that of the brick's level. */
ReliefHit relief_search_brick(
    sampler2D index_map, sampler2D shape_map, ReliefLayout form, int list, vec3 base, vec3 origin, vec3 direction, vec2 span)
{
  ReliefHit hit;
  hit.t = RELIEF_MISS;
  hit.at = vec2(0.0);
  hit.face = 0;
  for (int k = 0; k < 1024; k++) {
    ivec4 head = relief_word(index_map, list + 3 * k);
    ivec4 plane = relief_word(index_map, list + 3 * k + 1);
    int face = head.x & 7;
    vec2 cells = vec2(float(head.z & 15), float(head.z >> 4));
    vec3 o = relief_in_face(origin - base, face) - vec3(float(head.y & 15), float(head.y >> 4), 0.0);
    vec3 d = relief_in_face(direction, face);
    /* Sheared by the tile's mean slope, the slab around it is a box. */
    vec2 slope = (vec2(plane.xy) - 128.0) / 16.0;
    float low = float(plane.z * 256 + plane.w - 32768) / 64.0;
    float beyond = head.w == 255 ? 1e4 : 0.0; /* a cliff, too tall for its slab to be told */
    vec2 inside = relief_span(vec3(o.xy, o.z - dot(slope, o.xy)),
                              relief_inverse(vec3(d.xy, d.z - dot(slope, d.xy))),
                              vec3(0.0, 0.0, low - beyond),
                              vec3(cells, low + float(head.w) / 4.0 + beyond));
    inside = vec2(max(inside.x, span.x), min(min(inside.y, span.y), hit.t));
    if (inside.x <= inside.y) {
      ivec4 place = relief_word(index_map, list + 3 * k + 2);
      ivec2 corner = ivec2(place.x * 256 + place.y, place.z * 256 + place.w);
      float extent = relief_in_face(form.shape, face).z;
      float front = min(extent, 0.0) - RELIEF_DEPTH_MARGIN - relief_in_face(base - 0.5, face).z;
      vec3 depths = form.depth_step > 0.0 ? vec3(front, form.depth_step, 1.0) :
                                            vec3(front, (abs(extent) + 2.0 * RELIEF_DEPTH_MARGIN) / 65535.0, 0.0);
      vec3 found = relief_search_tile(shape_map, corner, cells, o, d, inside, depths, vec3(slope, low));
      if (found.x < hit.t) {
        hit.t = found.x;
        hit.at = vec2(corner) + found.yz;
        hit.face = face;
      }
    }
    if (head.x >= 8) {
      break;
    }
  }
  return hit;
}

/* The first hit within `range` on origin + t * direction. The ray is in the finest level's grid. */
ReliefHit relief_march(
    sampler2D index_map, sampler2D shape_map, ReliefLayout form, int level, vec3 origin, vec3 direction, vec2 range)
{
  float texel = float(1 << level);
  float speed = length(direction) / texel;
  vec3 size = ceil(form.shape / texel);
  ReliefLayout coarse = form;
  coarse.shape = size;
  vec3 d = normalize(direction);
  vec3 inverse_d = relief_inverse(d);
  vec3 o = origin / texel + 0.5;
  vec2 span = relief_span(o, inverse_d, vec3(0.0), size + 1.0);
  /* Start anew at the box, so that a distant eye costs no precision. */
  float start = max(span.x, range.x * speed);
  span.y = min(span.y, range.y * speed);
  o += d * start;
  ivec4 header = relief_word(index_map, level);
  float brick_size = float(header.w);
  vec3 bricks = floor(size / brick_size) + 1.0;
  vec3 heading = step(vec3(0.0), d);
  int table = relief_address(header);

  ReliefHit hit;
  hit.t = RELIEF_MISS;
  hit.at = vec2(0.0);
  hit.face = 0;
  float t = 0.0;
  vec3 brick = clamp(floor(o / brick_size), vec3(0.0), bricks - 1.0);
  for (int k = 0; k < 768; k++) {
    if (t >= span.y - start || any(lessThan(brick, vec3(0.0))) || any(greaterThanEqual(brick, bricks))) {
      break;
    }
    ivec4 entry = relief_word(index_map, table + int(brick.x + bricks.x * (brick.y + bricks.y * brick.z)));
    /* Every brick nearer than entry.w is empty, so the ray can leave that whole cube at once. */
    float clear = max(float(entry.w) - 1.0, 0.0);
    vec3 beyond = brick + (heading * 2.0 - 1.0) * (clear + 1.0);
    vec3 exits = ((beyond + 1.0 - heading) * brick_size - o) * inverse_d;
    float leave = min(min(exits.x, exits.y), exits.z);
    if (entry.w == 0) {
      hit = relief_search_brick(
          index_map, shape_map, coarse, relief_address(entry), brick * brick_size, o, d, vec2(t, leave));
      if (hit.t < RELIEF_MISS) {
        hit.t = (hit.t + start) / speed;
        break;
      }
    }
    t = leave;
    vec3 within = clamp(floor((o + d * t) / brick_size), brick - clear, brick + clear);
    vec3 onward = mix(min(within, brick), max(within, brick), heading);
    brick = mix(onward, beyond, step(exits, vec3(leave)));
  }
  return hit;
}

/* The same for any kind of set. In a backdrop, the ray is still straight in each pane, from its wall to infinity. */
ReliefHit relief_search(
    sampler2D index_map, sampler2D shape_map, ReliefLayout form, int level, vec3 origin, vec3 direction, vec2 range)
{
  ReliefHit nearest;
  nearest.t = RELIEF_MISS;
  nearest.at = vec2(0.0);
  nearest.face = 0;
  float half_edge = form.shape.x / 2.0;
  for (int pane = 0; pane < (form.has_panes ? 6 : 1); pane++) {
    vec3 o = relief_in_face(origin - half_edge, pane);
    vec3 d = relief_in_face(direction, pane);
    vec3 entry = o + d * max((half_edge - o.z) / max(d.z, 1e-9), range.x);
    vec3 from = origin;
    vec3 along = direction;
    vec2 within = range;
    if (form.has_panes) {
      if (d.z < 1e-3 * length(d)) {
        continue;
      }
      from = relief_in_pane(entry.xy / entry.z, half_edge / entry.z, pane);
      along = relief_in_pane(d.xy / d.z, 0.0, pane) - from;
      within = max(relief_span(from, relief_inverse(along), vec3(-0.01), vec3(1.01)), vec2(0.0, -1.0));
      vec3 octant = vec3(float(pane & 1), float((pane >> 1) & 1), float(pane >> 2));
      from = (octant + 0.5 + (from * 2.0 - 1.0) * RELIEF_PANE) * half_edge;
      along *= RELIEF_PANE * form.shape.x;
    }
    ReliefHit hit = relief_march(index_map, shape_map, form, level, from, along, within);
    if (form.has_panes && hit.t < RELIEF_MISS) {
      hit.t = (entry.z / max(1.0 - hit.t, 1e-5) - o.z) / d.z;
    }
    if (hit.t < min(nearest.t, range.y)) {
      nearest = hit;
    }
  }
  return nearest;
}

/* A level for one pixel. A fractional level is dithered between its two neighbours, so that none pops in. */
int relief_level(float level, vec2 pixel)
{
  float noise = fract(52.9829189 * fract(dot(floor(pixel), vec2(0.06711056, 0.00583715))));
  return int(level + 0.999 * noise);
}
