"""What `learned` is taught: the curriculum, its teachers and their lessons."""
