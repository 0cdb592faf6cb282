# Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT
@tool
extends Node3D
## Each child is a step, which shows within its visibility range. This scales those with the node, and by `range_scale`.

## Has the range scale for all copies of a relief's scene. An LOD group has none, and each copy has its own scale.
@export var material: ShaderMaterial

## Multiplies all distances at which it switches from one step to the next.
var range_scale := 1.0:
	get:
		return material.get_shader_parameter(&"range_scale") if material else range_scale
	set(value):
		range_scale = value
		if material:
			material.set_shader_parameter(&"range_scale", value)
		_scale_ranges()

var _applied := -1.0


func _ready() -> void:
	set_notify_transform(true)
	if material and material.has_signal(&"rescaled"):
		material.connect(&"rescaled", _scale_ranges)
	_scale_ranges()


func _notification(what: int) -> void:
	if what == NOTIFICATION_TRANSFORM_CHANGED:
		_scale_ranges()


## Sets the range scale, so that a relief switches at the sizes on screen that it was measured for.
func fit_to(camera: Camera3D) -> void:
	var lines := camera.get_viewport().get_visible_rect().size.y
	range_scale = 0.5 * lines * camera.get_camera_projection().y.y * material.get_shader_parameter(&"usual_pixel")


## The nodes' own properties stay as they are, so that the editor saves no scaled ones.
func _scale_ranges() -> void:
	if not is_inside_tree():
		return
	var sizes := global_basis.get_scale().abs()
	var factor := sizes[sizes.max_axis_index()] * range_scale
	if is_equal_approx(factor, _applied):
		return
	_applied = factor
	for step in get_children():
		for node in [step] + step.find_children("*", "", true, false):
			if node is GeometryInstance3D:
				var span: Vector2 = step.get_meta(&"range", Vector2(node.visibility_range_begin, node.visibility_range_end))
				RenderingServer.instance_geometry_set_visibility_range(
					node.get_instance(), factor * span.x, factor * span.y,
					node.visibility_range_begin_margin, node.visibility_range_end_margin, node.visibility_range_fade_mode)
