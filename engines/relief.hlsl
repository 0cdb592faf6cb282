/* Relief Textures for Unity, Unreal and any other engine that takes HLSL. README.txt says how to call Relief_float.
 *
 * The search is derived from the add-on's GLSL. There a matrix is made of columns, and here of the same vectors as rows,
 * so it stands second in mul().
 */
#ifndef RELIEF_INCLUDED
#define RELIEF_INCLUDED

#ifndef RELIEF_UNITY
#if defined(UNITY_COMMON_INCLUDED) || defined(UNITY_CG_INCLUDED)
#define RELIEF_UNITY 1
#else
#define RELIEF_UNITY 0
#endif
#endif

#ifndef RELIEF_SAMPLER
#if RELIEF_UNITY
SamplerState relief_trilinear_clamp_sampler; /* Unity reads its settings from its name */
#define RELIEF_SAMPLER relief_trilinear_clamp_sampler
#else
#define RELIEF_SAMPLER GlobalTrilinearClampedSampler
#endif
#endif

/* This export's numbers. */
@NUMBERS@

/* Unity keeps an image's bottom row first. */
float4 relief_fetch(Texture2D map, int2 pixel, int mip)
{
#if RELIEF_UNITY
  uint width, height;
  map.GetDimensions(width, height);
  pixel.y = int(height) - 1 - pixel.y;
#endif
  return map.Load(int3(pixel, mip));
}

float4 relief_lookup(Texture2D map, float2 place, float mip)
{
  return map.SampleLevel(RELIEF_SAMPLER, float2(place.x, RELIEF_UNITY ? 1.0 - place.y : place.y), mip);
}

float relief_mod(float x, float y)
{
  return x - y * floor(x / y);
}

@CORE@

/* What the relief shows in one pixel of its box. All places and directions are in the object's own space.
 *
 * Position      the pixel's point on the box
 * Eye, Forward  where the camera stands, and the direction that it looks in
 * Orthographic  1 for such a camera, as a sun's shadow map has, and otherwise 0
 * Pixel         the pixel's coordinates on the screen
 * Level         -1 to choose by size on screen, or a near level to draw
 * Surface       the point that is seen
 * DepthOffset   how much farther that lies along Forward than Position does
 */
void Relief_float(float3 Position, float3 Eye, float3 Forward, float Orthographic, float2 Pixel, float Level,
                  @IMAGES@,
                  out float3 Color, out float Alpha, out float3 Normal, out float Roughness, out float Metallic,
                  out float Occlusion, out float3 Emission, out float Translucency, out float3 Surface,
                  out float DepthOffset)
{
  /* A view that looks down -z. How it is rolled, or whether it is mirrored, makes no difference to the search. */
  float3 back = -normalize(Forward);
  float3 right = normalize(cross(abs(back.x) < 0.7 ? float3(1.0, 0.0, 0.0) : float3(0.0, 1.0, 0.0), back));
  float3x3 axes = float3x3(right, cross(back, right), back);
  float4x4 object_from_view = float4x4(float4(axes[0], 0.0), float4(axes[1], 0.0), float4(back, 0.0), float4(Eye, 1.0));

  ReliefPixel pixel;
  pixel.grid_from_view = mul(object_from_view, RELIEF_GRID_FROM_OBJECT);
  pixel.on_box = mul(axes, Position - Eye);
  pixel.window = Pixel;
  pixel.perspective = Orthographic < 0.5;
  pixel.depths = float2(pixel.perspective ? 0.0 : -pixel.on_box.z - RELIEF_DIAMETER, RELIEF_MISS);
  pixel.size = length(ddy(relief_on_screen(pixel.on_box, pixel.perspective)));
  pixel.smooth_outlines = RELIEF_SMOOTH_OUTLINES;
  float4 rise = mul(RELIEF_OBJECT_FROM_GRID, float4(back, -dot(back, Eye)));
  pixel.nearest = -rise.w - dot(max(rise.xyz * RELIEF_SHAPE, 0.0), (float3)1.0);

  ReliefChannels channels;
  channels.has_rmo = RELIEF_HAS_FINISH;
  channels.has_emissive = RELIEF_GLOW > 0.0;
  ReliefPoint shown = relief_nothing();
  float far_share = 0.0;
#if RELIEF_FAR
  ReliefTable table;
  table.far_from_grid = RELIEF_FAR_FROM_GRID;
  table.size = RELIEF_FAR_SIZE;
  table.pixels = RELIEF_FAR_PIXELS;
  table.handover = RELIEF_FAR_HANDOVER;
  table.color_scale = RELIEF_FAR_COLOR_SCALE;
  float depth = pixel.perspective ? max(-dot(float4(0.5 * RELIEF_SHAPE, 1.0), rise), 1e-9) : 1.0;
  float across = RELIEF_DIAMETER / (pixel.size * depth);
  far_share = !RELIEF_NEAR ? 1.0 : (Level < 0.0 ? relief_far_share(table, across) : 0.0);
#endif
#if RELIEF_NEAR
  [branch] if (far_share < 1.0) {
    ReliefLayout form;
    form.shape = RELIEF_SHAPE;
    form.byte_step = RELIEF_DEPTH_STEP;
    form.has_panes = RELIEF_HAS_PANES;
    form.reach = 0.0;
    shown = relief_trace(@NEAR@, channels, form, float3(RELIEF_LEVELS, Level), pixel);
  }
#endif
#if RELIEF_FAR
  [branch] if (far_share > 0.0) {
    float2 bearing = relief_bearing(mul(pixel.grid_from_view, table.far_from_grid), pixel.perspective);
    ReliefPictures pictures = relief_choose(far_list_image, table, bearing, across);
    shown = relief_mix(shown, relief_warp(@FAR@, channels, table, pictures, pixel), far_share);
  }
#endif

  float3 mean = relief_normal_in_view(shown.normal, pixel.grid_from_view);
  float3 place = shown.alpha > 0.0 ? shown.place : pixel.on_box;
  Color = RELIEF_UNLIT ? (float3)0.0 : shown.color;
  Alpha = shown.alpha;
  Normal = normalize(mul(mean, axes));
  Roughness = relief_roughness(RELIEF_ROUGHNESS * shown.rmo.x, mean);
  Metallic = RELIEF_METALLIC * shown.rmo.y;
  Occlusion = shown.rmo.z;
  Emission = shown.emissive * RELIEF_GLOW;
  Translucency = shown.rmo.w;
  Surface = Eye + mul(place, axes);
  DepthOffset = pixel.on_box.z - place.z;
}

/* For a material that cannot blend: 1 for the share `Alpha` of the pixels, and 0 for the others.
 * `Seed` should differ between instances, or two that overlap cover the same pixels. */
void ReliefDither_float(float Alpha, float2 Pixel, float Seed, out float Mask)
{
  Mask = relief_dithered(Alpha, 1.0, Pixel, Seed);
}

#endif
