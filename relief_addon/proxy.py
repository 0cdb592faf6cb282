def proxies(scene): return []
def show_mesh(*a): pass
