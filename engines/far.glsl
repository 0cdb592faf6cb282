/* The far levels: warp the three pictures whose viewpoints lie round the eye's, and blend them (Mark 1999, 4.3.3).
 *
 * In *far space*, the bounding sphere is the unit one, and Z is up. Follows trace.glsl, and keeps to the same subset.
 */

const int RELIEF_LIST_WIDTH = 256;
const int RELIEF_RINGS_AT = 192;
const int RELIEF_VIEWS_AT = 256;
const float RELIEF_ALIGNMENT = 16.0;
const float RELIEF_COARSEST_MIP = 5.0;
/* Bilinear filtering blurs more than a pixel's own area does, so a finer mipmap is the truer one. */
const float RELIEF_MIP_BIAS = -0.5;
/* The near levels have taken over at this many times the size of the handover. */
const float RELIEF_HANDOVER = 1.3;
/* Taken off each picture's weight, so that one that would hardly show is not looked at. */
const float RELIEF_SLIGHTEST = 0.04;
const float RELIEF_TURN = 6.2831853;

struct ReliefTable {
  mat4 far_from_grid;
  vec2 size; /* of its images */
  float pixels; /* across the sphere, in its pictures */
  float handover; /* the most pixels across at which they are drawn alone */
  float color_scale;
};

/* What an instance's pixels share. Each matrix has a column for each of three pictures, and `weights` in the last. */
struct ReliefPictures {
  mat4 angles; /* cosine and sine of its turn, and of its rise */
  mat4 places; /* its corner in the images plus its size in 256ths; and where that corner is from the sphere's centre */
  float mip;
};

vec4 relief_listed(sampler2D list_map, int address)
{
  return floor(texelFetch(list_map, ivec2(address % RELIEF_LIST_WIDTH, address / RELIEF_LIST_WIDTH), 0) * 255.0 + 0.5);
}

/* Columns: right, up, and towards the viewer. */
mat3 relief_axes(vec4 a)
{
  return mat3(vec3(-a.y, a.x, 0.0), vec3(-a.xy * a.w, a.z), vec3(a.xy * a.z, a.w));
}

vec4 relief_angles(float turn, float rise)
{
  return vec4(cos(turn), sin(turn), cos(rise), sin(rise));
}

/* The turn and the rise of the direction towards the eye. */
vec2 relief_bearing(mat4 far_from_view, bool perspective)
{
  vec3 eye = perspective ? far_from_view[3].xyz : far_from_view[2].xyz;
  return vec2(atan(eye.y, abs(eye.x) < 1e-9 ? 1e-9 : eye.x), atan(eye.z, length(eye.xy) + 1e-9));
}

/* How many pixels across the sphere looks. `pixel_size` is at depth 1. */
float relief_pixels_across(mat4 view_from_far, bool perspective, float pixel_size)
{
  float radius = max(max(length(view_from_far[0].xyz), length(view_from_far[1].xyz)), length(view_from_far[2].xyz));
  return 2.0 * radius / (pixel_size * (perspective ? max(-view_from_far[3].z, 1e-9) : 1.0));
}

/* How much of an instance the far levels draw, beside the near ones. */
float relief_far_share(ReliefTable table, float pixels_across)
{
  return 1.0 - smoothstep(table.handover, RELIEF_HANDOVER * table.handover, pixels_across);
}

/* With its first three columns moved one to the left. */
mat4 relief_turned(mat4 m)
{
  return mat4(m[1], m[2], m[0], m[3]);
}

/* The two rings round a bearing are joined by a strip of triangles, which is walked up to the one that holds it. */
ReliefPictures relief_choose(sampler2D list_map, ReliefTable table, vec2 bearing, float pixels_across)
{
  float rise = degrees(bearing.y) + 90.0;
  int ring = RELIEF_RINGS_AT + int(relief_listed(list_map, int(rise)).x);
  vec4 lower = relief_listed(list_map, ring);
  vec4 upper = relief_listed(list_map, ring + 1);
  float up = clamp((rise - lower.x) / (upper.x - lower.x), 0.0, 1.0);
  float turn = bearing.x / RELIEF_TURN + 2.0;
  /* A pole has one picture, which stands for a whole ring. */
  vec2 counts = vec2(lower.y == 1.0 ? upper.y : lower.y, upper.y == 1.0 ? lower.y : upper.y);
  vec2 rung = floor((turn - 1.0 / min(counts.x, counts.y)) * counts + 0.5);
  vec2 advance = vec2(0.0);
  float share = 0.0;
  for (int k = 0; k < 12; k++) {
    advance = (rung.x + 0.5) * counts.y < (rung.y + 0.5) * counts.x ? vec2(1.0, 0.0) : vec2(0.0, 1.0);
    share = (turn - mix(rung.x / counts.x, rung.y / counts.y, up)) * dot(advance, counts);
    if (share <= dot(advance, vec2(1.0 - up, up))) {
      break;
    }
    rung += advance;
  }
  ReliefPictures pictures;
  vec4 numbers = vec4(rung, dot(rung, advance) + 1.0, 0.0);
  vec4 is_upper = vec4(0.0, 1.0, advance.y, 0.0);
  for (int k = 0; k < 3; k++) {
    vec4 own = is_upper.x > 0.0 ? upper : lower;
    float number = floor(mod(numbers.x + 0.5, own.y));
    int address = RELIEF_VIEWS_AT + 2 * int(own.z * 256.0 + own.w + number);
    vec4 box = relief_listed(list_map, address);
    vec4 place = vec4(box.xy * RELIEF_ALIGNMENT + box.zw / 256.0, relief_listed(list_map, address + 1).xy - 128.0);
    vec4 angles = relief_angles(RELIEF_TURN * number / own.y, radians(own.x - 90.0));
    pictures.angles = k == 0 ? mat4(angles, angles, angles, angles) :
                               mat4(pictures.angles[1], pictures.angles[2], angles, angles);
    pictures.places = k == 0 ? mat4(place, place, place, place) : mat4(pictures.places[1], pictures.places[2], place, place);
    numbers = numbers.yzww;
    is_upper = is_upper.yzww;
  }
  /* The nearest viewpoint is favoured, as the others mostly add blur. */
  vec3 weights = pow(max(vec3(vec2(1.0 - up, up) - share * advance, share), vec3(1e-6)), vec3(1.6));
  weights = max(weights - RELIEF_SLIGHTEST, 0.0);
  /* Those without weight go last. */
  for (int k = 0; k < 2; k++) {
    if (weights.x == 0.0 || (weights.y == 0.0 && weights.z > 0.0)) {
      pictures.angles = relief_turned(pictures.angles);
      pictures.places = relief_turned(pictures.places);
      weights = weights.yzx;
    }
  }
  pictures.angles[3] = vec4(weights / dot(weights, vec3(1.0)), 0.0);
  pictures.mip = clamp(log2(table.pixels / pixels_across) + RELIEF_MIP_BIAS, 0.0, RELIEF_COARSEST_MIP);
  return pictures;
}

/* The least and the greatest corner of a picture, along the first two of `axes`, in its pixels. */
vec4 relief_extent(vec4 angles, vec4 place, mat3 axes)
{
  mat3 own = relief_axes(angles);
  vec2 right = (own[0] * axes).xy;
  vec2 up = (own[1] * axes).xy;
  vec2 half_size = fract(place.xy) * 128.0;
  vec2 middle = right * (place.z + half_size.x) + up * (place.w + half_size.y);
  vec2 reach = abs(right) * half_size.x + abs(up) * half_size.y;
  return vec4(middle - reach, middle + reach);
}

/* A corner of the quad, in far space. It faces the eye, and is no larger than the pictures. `corner` is 0 or 1. */
vec3 relief_quad_corner(ReliefTable table, ReliefPictures pictures, vec2 bearing, float distance_to_eye, vec2 corner)
{
  mat3 axes = relief_axes(relief_angles(bearing.x, bearing.y));
  vec4 a = relief_extent(pictures.angles[0], pictures.places[0], axes);
  vec4 b = relief_extent(pictures.angles[1], pictures.places[1], axes);
  vec4 c = relief_extent(pictures.angles[2], pictures.places[2], axes);
  vec2 low = min(min(a.xy, b.xy), c.xy);
  vec2 high = max(max(a.zw, b.zw), c.zw);
  /* Filtering spreads an outline by a mipmap's pixel, and perspective enlarges the nearer half. */
  float margin = exp2(pictures.mip) + table.pixels * 0.25 / max(distance_to_eye - 1.0, 1.0);
  vec2 place = mix(low - margin, high + margin, corner) * (2.0 / table.pixels);
  return axes * vec3(place, 0.0);
}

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

ReliefPoint relief_warp(sampler2D color_map, sampler2D shape_map, sampler2D rmo_map, sampler2D emissive_map,
                        ReliefChannels channels, ReliefTable table, ReliefPictures pictures, ReliefPixel pixel)
{
  vec3 ahead = relief_ahead(pixel.on_box, pixel.perspective);
  vec3 origin = (table.far_from_grid * (pixel.grid_from_view * vec4(pixel.on_box, 1.0))).xyz;
  vec3 direction = (table.far_from_grid * (pixel.grid_from_view * vec4(ahead, 0.0))).xyz;
  ReliefPoint sums = relief_nothing();
  mat4 angles = pictures.angles;
  mat4 places = pictures.places;
  vec3 weights = angles[3].xyz;
  float t = 0.0;
  for (int k = 0; k < 3; k++) {
    if (weights.x == 0.0) {
      break;
    }
    mat3 axes = relief_axes(angles[0]);
    vec3 o = origin * axes;
    vec3 d = direction * axes;
    /* Where the ray is at height h, in the picture's pixels: start + h * slope. */
    vec2 slope = d.xy * (0.5 * table.pixels / d.z);
    vec2 start = o.xy * (0.5 * table.pixels) - o.z * slope;
    vec3 at = relief_within(places[0], start, pictures.mip);
    float height = 2.0 * relief_roughly(shape_map, at.xy, pictures.mip, table.size).w - 1.0;
    at = relief_within(places[0], start + height * slope, pictures.mip);
    height = 2.0 * relief_filtered(shape_map, at.xy, pictures.mip, table.size).w - 1.0;
    at = relief_within(places[0], start + height * slope, pictures.mip);
    float weight = weights.x * at.z;
    vec4 color = relief_filtered(color_map, at.xy, pictures.mip, table.size) * weight;
    vec4 shape = relief_filtered(shape_map, at.xy, pictures.mip, table.size);
    sums.alpha += color.a;
    sums.color += color.rgb * table.color_scale;
    sums.normal += shape.xyz * (2.0 * weight) - color.a;
    t += color.a * (2.0 * shape.w - 1.0 - o.z) / d.z;
    if (channels.has_rmo) {
      sums.rmo += relief_filtered(rmo_map, at.xy, pictures.mip, table.size) * weight;
    }
    if (channels.has_emissive) {
      sums.emissive += relief_filtered(emissive_map, at.xy, pictures.mip, table.size).rgb * weight;
    }
    angles = relief_turned(angles);
    places = relief_turned(places);
    weights = weights.yzz;
  }
  ReliefPoint point = relief_means(sums, channels);
  point.place = pixel.on_box + ahead * (t / max(sums.alpha, 1e-6));
  point.texel = exp2(pictures.mip + 2.0) / (table.pixels * length(direction));
  return point;
}
