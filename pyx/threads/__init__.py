"""The pool of threads that every parallel loop shares."""
