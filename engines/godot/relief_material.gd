# Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT
@tool
extends ShaderMaterial
## A relief's material. Its next passes must search the same level as it does, so it hands its own choice on to them.


func _init() -> void:
	RenderingServer.frame_pre_draw.connect(_hand_on)


func _hand_on() -> void:
	for parameter: StringName in [&"level", &"hands_over"]:
		var value: Variant = get_shader_parameter(parameter)
		var last: Material = self
		while last.next_pass is ShaderMaterial and last.next_pass.get_shader_parameter(parameter) not in [null, value]:
			last.next_pass = last.next_pass.duplicate() # other materials may share it
			last = last.next_pass
			last.set_shader_parameter(parameter, value)
