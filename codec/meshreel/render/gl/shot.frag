#version 330 core
// Blends two doubled pictures, as render.locate and render.cpu do.

in vec3 earlier_texel, later_texel;

uniform sampler2D earlier_plane, later_plane, earlier_nearest, later_nearest;
uniform vec2 last_texel;
uniform float samples_per_texel, weight;

out vec2 samples;  // Y, or U and V

const float POSITION_UNIT = 64.0;
const float INVERSE_DEPTH_SCALE = 1e-9;  // keeps inverse depth below 1; a float buffer loses nothing by it

vec2 locate(vec3 texel) {
    return floor(clamp(texel.xy / texel.z, vec2(0.0), last_texel) * POSITION_UNIT + 0.5) / POSITION_UNIT;
}

vec2 read(sampler2D plane, vec3 texel) {
    vec2 at = floor(locate(texel) * samples_per_texel * 32.0) / 32.0;
    return textureLod(plane, (at + 0.5) / vec2(textureSize(plane, 0)), 0.0).rg;
}

bool sees(sampler2D nearest, vec3 texel) {
    vec2 at = texel.xy / texel.z;
    bool inside = all(greaterThanEqual(at, vec2(-0.5))) && all(lessThanEqual(at, last_texel + 0.5));
#ifdef VIEWS
    float front = texelFetch(nearest, ivec2(locate(texel)), 0).r;
#ifdef BACKDROP
    return inside && front <= 0.0;
#else
    return inside && texel.z > 0.0 && front * texel.z <= 1.0;
#endif
#else
    return inside;
#endif
}

void main() {
    samples = read(earlier_plane, earlier_texel);
#ifdef BLENDED
    bool later_sees = sees(later_nearest, later_texel);
    float share = sees(earlier_nearest, earlier_texel) == later_sees ? weight : float(later_sees);
    samples = mix(samples, read(later_plane, later_texel), share);
#endif
#ifndef BACKDROP
    gl_FragDepth = gl_FragCoord.w * INVERSE_DEPTH_SCALE;
#endif
}
