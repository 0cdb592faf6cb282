# Draws the shots that support/engines.py describes, with an export's own scene and mesh.
extends Node


func vector(v):
	return Vector3(v[0], v[1], v[2])


func matrix(rows):
	var basis = Basis(vector(rows[0]), vector(rows[1]), vector(rows[2])).transposed()
	return Transform3D(basis, Vector3(rows[0][3], rows[1][3], rows[2][3]))


func plain(mesh, place, color, roughness):
	var node = MeshInstance3D.new()
	node.mesh = mesh
	node.position = vector(place)
	node.material_override = StandardMaterial3D.new()
	node.material_override.albedo_color = Color(color[0], color[1], color[2]).linear_to_srgb()
	node.material_override.roughness = roughness
	return node


func subject(shot):
	if shot.has("sphere"):
		var ball = SphereMesh.new()
		ball.radius = shot.sphere.radius
		ball.height = 2 * ball.radius
		return plain(ball, shot.sphere.centre, shot.sphere.color, 0.7)
	if not shot.has("instances"):
		var scene = load(shot.scene).instantiate()
		if shot.has("level"):
			for child in scene.get_children():
				child.visible = child.name == "Level%d" % shot.level
				child.material_override = child.material_override.duplicate()
				child.material_override.set_shader_parameter("hands_over", false)
				child.visibility_range_begin = 0
				child.visibility_range_end = 0
		return scene
	var node = MultiMeshInstance3D.new()
	node.multimesh = MultiMesh.new()
	node.multimesh.transform_format = MultiMesh.TRANSFORM_3D
	node.multimesh.mesh = load(shot.scene.get_base_dir() + "/mesh.tres")
	node.multimesh.mesh.material.set_shader_parameter("level", int(shot.get("level", -1)))
	node.multimesh.instance_count = len(shot.instances)
	for k in len(shot.instances):
		node.multimesh.set_instance_transform(k, matrix(shot.instances[k]))
	return node


func stage(shot):
	var view = SubViewport.new()
	view.size = Vector2i(shot.size, shot.size)
	view.own_world_3d = true
	view.transparent_bg = true
	view.render_target_update_mode = SubViewport.UPDATE_ALWAYS
	view.add_child(subject(shot))
	var camera = Camera3D.new()
	camera.transform = matrix(shot.camera)
	camera.fov = shot.fov
	camera.far = 500
	if shot.ortho:
		camera.set_orthogonal(shot.ortho, 0.05, 500)
	camera.environment = Environment.new()
	camera.environment.ambient_light_source = Environment.AMBIENT_SOURCE_COLOR
	camera.environment.ambient_light_color = Color.BLACK if shot.has("sun") else Color.WHITE
	camera.environment.reflected_light_source = Environment.REFLECTION_SOURCE_DISABLED
	view.add_child(camera)
	if shot.has("sun"):
		var sun = DirectionalLight3D.new()
		sun.basis = Basis.looking_at(-vector(shot.sun))
		sun.shadow_enabled = shot.get("shadows", true)
		sun.directional_shadow_max_distance = 30
		view.add_child(sun)
	for box in shot.get("boxes", []):
		var mesh = BoxMesh.new()
		mesh.size = vector(box.size)
		view.add_child(plain(mesh, box.centre, box.color, 1.0))
	return view


func _ready():
	var shots = JSON.parse_string(FileAccess.get_file_as_string("res://shots.json"))
	for shot in shots:
		var view = stage(shot)
		add_child(view)
		await RenderingServer.frame_post_draw
		await RenderingServer.frame_post_draw
		print("PICTURE ", Marshalls.raw_to_base64(view.get_texture().get_image().save_png_to_buffer()))
		view.free()
	print("NAME ", JSON.stringify(load(shots[0].scene).instantiate().get_meta("relief_name")))
