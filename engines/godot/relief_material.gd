# Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT
@tool
extends ShaderMaterial
## A material of a relief or of its chain. Its next passes draw the same relief, so it hands its settings on to them.

signal rescaled

const SETTINGS: Array[StringName] = [@SETTINGS@, &"hands_over"]
const PICTURES: Array[StringName] = [
	&"far_color_image", &"far_shape_image", &"far_finish_image", &"far_glow_image",
	&"color_map", &"normal_map", &"finish_map", &"occlusion_map", &"glow_map",
]

## The material whose settings it takes over, whenever one of them changes there.
@export var leader: ShaderMaterial
## Those settings, as the leader had them at the export.
@export_storage var followed := {}

var _passes: Array[ShaderMaterial] = []
var _seen: Variant = null
var _range_scale: Variant = null


func _init() -> void:
	RenderingServer.frame_pre_draw.connect(_hand_on)


func _hand_on() -> void:
	if _seen == null:
		_seen = followed.duplicate()
		_take_passes()
	for setting in _seen:
		var value: Variant = leader.get_shader_parameter(setting)
		if value != _seen[setting]:
			_seen[setting] = value
			set_shader_parameter(setting, value)
	if _range_scale != get_shader_parameter(&"range_scale"):
		_range_scale = get_shader_parameter(&"range_scale")
		rescaled.emit()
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
			for picture in PICTURES.filter(each.get_shader_parameter):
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
