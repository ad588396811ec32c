// Vertices come already projected, as `project` gives them: a screen position times depth, and depth.

const COMMON = `#version 300 es
uniform vec2 screenToClip;
const float NEAR = 0.005; // of a world whose usual depth is 1. There is no far plane.

vec4 toClip(vec3 place) {
  return vec4(place.xy * screenToClip, place.z - 2.0 * NEAR, place.z);
}
`;

/**
 * What a filmed frame sees, as depths, with rows in the frame's own order. It draws five instances. A mesh
 * misses
 * outlines by some pixels, which would leave ghosts on what lies behind, so four shifted copies hide that
 * margin.
 */
export const DEPTH = {
  vertex: `${COMMON}
layout(location = 0) in vec3 place;
uniform float margin, setBack;

void main() {
  vec2 corner = 2.0 * vec2(gl_InstanceID & 1, gl_InstanceID >> 1) - 1.0;
  bool isCopy = gl_InstanceID < 4;
  gl_Position = toClip(isCopy ? (place + vec3(margin * place.z * corner, 0)) * (1.0 + setBack) : place);
}`,
  fragment: "#version 300 es\nvoid main() {}",
};

/** A new view, from two filmed frames projected on to the mesh. */
export const BLEND = {
  vertex: `${COMMON}
layout(location = 0) in vec3 place;
layout(location = 1) in vec3 placeInEarlier;
layout(location = 2) in vec3 placeInLater;
uniform float tolerance;
out vec4 inEarlier, inLater;

// Homogeneous: the texture's coordinates, and a depth to compare that is a little nearer than the point.
vec4 toTexture(vec3 other) {
  return vec4(0.5 * (other.xy * screenToClip + other.z), other.z - NEAR * (1.0 + tolerance), other.z);
}

void main() {
  gl_Position = toClip(place * vec3(1, -1, 1));
  inEarlier = toTexture(placeInEarlier);
  inLater = toTexture(placeInLater);
}`,
  fragment: `#version 300 es
precision highp float;
uniform sampler2D earlier, later;
uniform highp sampler2DShadow earlierDepth, laterDepth;
uniform float share;
in vec4 inEarlier, inLater;
out vec4 colour;

// A frame that does not see a point still counts a little, for the points that neither sees.
float trust(highp sampler2DShadow depths, vec3 place) {
  vec2 offset = abs(place.xy - 0.5);
  return 0.002 + texture(depths, place) * step(max(offset.x, offset.y), 0.5);
}

void main() {
  vec3 a = inEarlier.xyz / max(inEarlier.w, 1e-6), b = inLater.xyz / max(inLater.w, 1e-6);
  float old = (1.0 - share) * trust(earlierDepth, a), fresh = share * trust(laterDepth, b);
  colour = mix(texture(earlier, a.xy), texture(later, b.xy), fresh / (old + fresh));
}`,
};
