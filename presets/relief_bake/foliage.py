# Trees and bushes, with ambient occlusion, and leaves that are lit from behind.
import bpy

settings = bpy.context.scene.relief_bake
settings.resolution = 384
settings.layers = 0
settings.samples = 4
settings.orientation = "object"
settings.channels = {"occlusion", "translucency"}
