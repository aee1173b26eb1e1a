// The runners put the type of the depth texture in place of DEPTH_TEXTURE.

@vertex fn place(@location(0) position: vec4f) -> @builtin(position) vec4f { return position; }

@group(0) @binding(0) var depths: DEPTH_TEXTURE;
@group(0) @binding(1) var<storage, read_write> result: array<f32>;

@compute @workgroup_size(1) fn fetch(@builtin(global_invocation_id) id: vec3u) {
  result[id.y * textureDimensions(depths).x + id.x] = textureLoad(depths, id.xy, 0);
}
