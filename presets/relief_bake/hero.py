# Objects that fill the screen, with their material channels.
import bpy

settings = bpy.context.scene.relief_bake
settings.resolution = 1024
settings.layers = 0
settings.samples = 4
settings.orientation = "object"
settings.channels = {"roughness", "metallic", "emission"}
