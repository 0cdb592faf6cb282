/* The heat map of `metrics.error_picture`, from the colour and geometry of both renderings. */

vec3 encoded(vec4 premultiplied)
{
  return pow(premultiplied.rgb / max(premultiplied.a, 1e-4), vec3(1.0 / 2.2));
}

void main()
{
  ivec2 pixel = ivec2(place * vec2(textureSize(mesh_color, 0)));
  vec4 mesh = texelFetch(mesh_geometry, pixel, 0);
  vec4 relief = texelFetch(relief_geometry, pixel, 0);
  bool in_mesh = dot(mesh.xyz, mesh.xyz) > 0.0;
  bool in_relief = dot(relief.xyz, relief.xyz) > 0.0;
  if (!in_mesh && !in_relief) {
    discard;
  }
  vec3 difference = abs(encoded(texelFetch(mesh_color, pixel, 0)) - encoded(texelFetch(relief_color, pixel, 0)));
  vec3 heat = mix(COLD, HOT, min(dot(difference, vec3(85.0)) / HOTTEST, 1.0));
  bool matched = in_mesh && in_relief && abs(mesh.w - relief.w) < tolerance;
  out_color = vec4(pow(matched ? heat : UNMATCHED, vec3(2.2)), 1.0);
}
