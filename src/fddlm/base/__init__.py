"""What every layer stands on. Nothing here knows of meshes or finite elements.

- Errors and checks of input: `exceptions`, `arrays`.
- Speed: `compiled` (read it before writing a hot loop), `threads`, `csr`.
- The machine: `limits` (on memory and cores), `worker` and `worker_loop` (a second process).
- Files and messages: `text`, `yaml_files`, `atomic`, `progress`.
"""
