"""Compiling, threads, progress, memory and atomic writes."""
