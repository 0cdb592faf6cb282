"""Runs in the sid tree: draws the shots in /mnt/orders.npz with /mnt/stage.hlsl, into /mnt/pictures.npy."""

import numpy as np
import slangpy as spy

orders = np.load("/mnt/orders.npz")
device = spy.Device(spy.DeviceType.vulkan, compiler_options={"include_paths": ["/mnt/export"]})
with open("/mnt/stage.hlsl") as source:
    module = device.load_module_from_source("stage", source.read())
program = device.link_program([module], [module.entry_point(name) for name in ("vertex_main", "pixel_main")])
pipeline = device.create_render_pipeline(program, None, targets=[{"format": spy.Format.rgba32_float}] * 4)


def upload(name):
    mips = [orders[key] for key in orders if key.startswith(f"{name}:")]
    height, width = mips[0].shape[:2]
    usage = spy.TextureUsage.shader_resource
    texture = device.create_texture(
        format=spy.Format.rgba8_unorm, width=width, height=height, mip_count=len(mips), usage=usage
    )
    for number, mip in enumerate(mips):
        texture.copy_from_numpy(np.ascontiguousarray(mip), mip=number)
    return texture


clamp = spy.TextureAddressingMode.clamp_to_edge
resources = {key[:-2]: upload(key[:-2]) for key in orders if key.endswith(":0")}
resources[str(orders["sampler"])] = device.create_sampler(address_u=clamp, address_v=clamp)
resources["sun"] = spy.float4(*orders["sun"], 0)
size, pictures = int(orders["size"]), []
for rows, corners, eye, forward in zip(*(orders[key] for key in ("clips", "corners", "eyes", "forwards")), strict=True):
    usage = spy.TextureUsage.render_target | spy.TextureUsage.shader_resource
    targets = [
        device.create_texture(format=spy.Format.rgba32_float, width=size, height=size, usage=usage) for _ in range(4)
    ]
    encoder = device.create_command_encoder()
    attachments = [{"view": each.create_view({}), "clear_value": [0, 0, 0, 0]} for each in targets]
    with encoder.begin_render_pass({"color_attachments": attachments}) as drawing:
        cursor = spy.ShaderCursor(drawing.bind_pipeline(pipeline))
        for name, value in {**resources, "eye": spy.float4(*eye), "forward": spy.float4(*forward)}.items():
            cursor[name] = value
        for name, values in (("clip_rows", rows), ("corners", corners)):
            for number, value in enumerate(values):
                cursor[name][number] = spy.float4(*value)
        whole = {
            "viewports": [spy.Viewport.from_size(size, size)],
            "scissor_rects": [spy.ScissorRect.from_size(size, size)],
        }
        drawing.set_render_state(whole)
        drawing.draw({"vertex_count": len(corners)})
    device.submit_command_buffer(encoder.finish())
    pictures.append([each.to_numpy() for each in targets])
np.save("/mnt/pictures.npy", pictures)
