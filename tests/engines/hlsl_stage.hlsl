// Draws an export's box as an engine would, and writes out what Relief_float gives.
SamplerState GlobalTrilinearClampedSampler;
#include "relief.hlsl"

TEXTURES
float4 clip_rows[4];
float4 corners[36];
float4 eye; // and whether it is orthographic
float4 forward; // and the level
float4 sun; // the direction towards it, if any

struct Between {
  float4 clip : SV_Position;
  float3 position : TEXCOORD0;
};

struct Outputs {
  float4 color : SV_Target0;
  float4 normal : SV_Target1;
  float4 surface : SV_Target2;
  float4 emission : SV_Target3;
};

[shader("vertex")]
Between vertex_main(uint number : SV_VertexID)
{
  Between between;
  float4 corner = corners[number];
  between.position = corner.xyz;
  between.clip = mul(float4x4(clip_rows[0], clip_rows[1], clip_rows[2], clip_rows[3]), corner);
  return between;
}

[shader("pixel")]
Outputs pixel_main(Between between)
{
  float3 color, normal, emission, surface;
  float alpha, roughness, metallic, occlusion, translucency, offset, mask;
  if (any(sun)) {
    ReliefLit_float(between.position, eye.xyz, forward.xyz, eye.w, between.clip.xy, forward.w, sun.xyz, IMAGES,
                    color, alpha, normal, roughness, metallic, occlusion, emission, translucency, surface, offset);
  }
  else {
    Relief_float(between.position, eye.xyz, forward.xyz, eye.w, between.clip.xy, forward.w, IMAGES,
                 color, alpha, normal, roughness, metallic, occlusion, emission, translucency, surface, offset);
  }
  ReliefDither_float(alpha, between.clip.xy, 0.3, mask);
  Outputs outputs;
  outputs.color = float4(color, alpha);
  outputs.normal = float4(normal, roughness);
  outputs.surface = float4(surface, offset);
  outputs.emission = float4(emission, mask);
  return outputs;
}
