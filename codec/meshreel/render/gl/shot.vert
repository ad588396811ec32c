#version 330 core
// Places a corner of the mesh as scene.camera.project does, or a corner of the backdrop.

layout(location = 0) in vec3 position;

uniform vec4 x_from_world, y_from_world, depth_from_world;
uniform float radial;
uniform vec3 warp_x, warp_y, backdrop_u, backdrop_v;
uniform vec2 warp_reach, half_screen, sample_shift;
uniform sampler2D earlier_corners, later_corners;

out vec3 earlier_texel, later_texel;  // homogeneous

void main() {
#ifdef BACKDROP
    vec3 screen = vec3((position.xy - sample_shift) * half_screen, 1.0);
    earlier_texel = later_texel = vec3(dot(backdrop_u, screen), dot(backdrop_v, screen), 1.0);
    gl_Position = vec4(position.xy, -1.0, 1.0);
#else
    vec4 world = vec4(position, 1.0);
    float depth = dot(depth_from_world, world);
    vec2 straight = vec2(dot(x_from_world, world), dot(y_from_world, world));
    vec2 p = clamp(straight / max(depth, 1e-20), -warp_reach, warp_reach);
    vec3 squares = vec3(p.x * p.x, p.x * p.y, p.y * p.y);
    vec2 warp = radial * dot(p, p) * p + vec2(dot(warp_x, squares), dot(warp_y, squares));
    vec2 warped = straight + warp * max(depth, 0.0);
    gl_Position = vec4(warped / half_screen + sample_shift * depth, 0.0, depth);

    int per_row = textureSize(earlier_corners, 0).x;
    ivec2 corner = ivec2(gl_VertexID % per_row, gl_VertexID / per_row);
    earlier_texel = texelFetch(earlier_corners, corner, 0).xyz;
    later_texel = texelFetch(later_corners, corner, 0).xyz;
#endif
}
