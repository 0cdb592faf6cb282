from support.scenes import fresh_blender  # noqa: F401
