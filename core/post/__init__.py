"""Private: the post-rendering warp, after Mark, Post-Rendering 3D Image Warping (1999), whose sections are cited."""
