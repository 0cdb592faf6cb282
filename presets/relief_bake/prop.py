# Objects seen from a few metres away.
import bpy

settings = bpy.context.scene.relief_bake
settings.resolution = 256
settings.layers = 0
settings.samples = 4
settings.orientation = "object"
settings.channels = set()
