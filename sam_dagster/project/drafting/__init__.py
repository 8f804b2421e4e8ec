"""Drafts a project from a publisher's files."""
