from .orchestration.workspace import build_definitions as build_definitions
