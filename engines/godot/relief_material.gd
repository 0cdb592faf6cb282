# Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT
@tool
extends ShaderMaterial
## A relief's material. Its next passes draw the same relief, so it hands its settings on to them.

const SETTINGS: Array[StringName] = [@SETTINGS@, &"hands_over"]
const PICTURES: Array[StringName] = [&"far_color_image", &"far_shape_image", &"far_finish_image", &"far_glow_image"]

var _passes: Array[ShaderMaterial] = []


func _init() -> void:
	RenderingServer.frame_pre_draw.connect(_hand_on)


func _hand_on() -> void:
	if _passes.is_empty():
		_take_passes()
	for setting in SETTINGS:
		var value: Variant = get_shader_parameter(setting)
		for each in _passes:
			if each.get_shader_parameter(setting) != value:
				each.set_shader_parameter(setting, value)
				if setting == &"pixel_depth":
					_choose_shaders()


## Other materials may share them, so it takes copies.
func _take_passes() -> void:
	var last: Material = self
	while last.next_pass is ShaderMaterial and last.next_pass.get_shader_parameter(&"model_from_grid") != null:
		last.next_pass = last.next_pass.duplicate()
		last = last.next_pass
		_passes.append(last)
	_choose_shaders()
	if RenderingServer.has_os_feature("astc") and not RenderingServer.has_os_feature("bptc"):
		for each: ShaderMaterial in [self] + _passes:
			for picture in PICTURES:
				each.set_shader_parameter(picture, _sibling(each.get_shader_parameter(picture), "_bc7.ktx2", "_astc.ktx2"))


func _choose_shaders() -> void:
	for each: ShaderMaterial in [self] + _passes:
		each.shader = _sibling(each.shader, "_flat.gdshader", ".gdshader")
		if get_shader_parameter(&"pixel_depth") == false:
			each.shader = _sibling(each.shader, ".gdshader", "_flat.gdshader")


## The file whose name ends the other way, if there is one. The editor keeps what it has, or it would save the choice.
func _sibling(given: Resource, ending: String, other: String) -> Resource:
	if given == null or Engine.is_editor_hint() or not given.resource_path.ends_with(ending):
		return given
	var path := given.resource_path.trim_suffix(ending) + other
	return load(path) if ResourceLoader.exists(path) else given
