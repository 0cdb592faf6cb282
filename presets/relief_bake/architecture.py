# Buildings: a box along the walls, whichever way they are turned.
import bpy

settings = bpy.context.scene.relief_bake
settings.resolution = 768
settings.layers = 0
settings.samples = 4
settings.orientation = "tight"
settings.channels = set()
