# A quick look: few texels, and one material sample for each.
import bpy

settings = bpy.context.scene.relief_bake
settings.resolution = 128
settings.layers = 4
settings.samples = 1
settings.orientation = "object"
settings.channels = set()
