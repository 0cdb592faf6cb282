/* A live view's picture, magnified to the viewport. */
void main()
{
  ivec2 last = textureSize(picture, 0) - 1;
  vec2 at = clamp(place * vec2(last + 1) - 0.5, vec2(0.0), vec2(last));
  ivec2 a = ivec2(at), b = min(a + 1, last);
  vec4 low = mix(texelFetch(picture, a, 0), texelFetch(picture, ivec2(b.x, a.y), 0), fract(at.x));
  vec4 high = mix(texelFetch(picture, ivec2(a.x, b.y), 0), texelFetch(picture, b, 0), fract(at.x));
  out_color = vec4(mix(low, high, fract(at.y)).rgb, 1.0);
}
