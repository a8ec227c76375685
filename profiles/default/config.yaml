# The default options of every run. Snakemake finds this profile because it lies by the Snakefile.
rerun-incomplete: true
scheduler: greedy

# Snakemake decodes --configfile before it reads the Snakefile, and stops with a traceback on
# anything but UTF-8. This profile is the one place that runs earlier, so the check is here. The two
# keys below belong to YTE, the template engine through which Snakemake reads a profile.
__use_yte__: true
__definitions__:
  - |
    def require_utf8_configs():
        import pathlib, sys

        # The option may be followed by several files, or be joined to one by "=".
        option = ""
        for word in sys.argv[1:]:
            if word.startswith("-"):
                option, _, word = word.partition("=")
            if option.startswith("--configfile") and pathlib.Path(word).is_file():
                content = pathlib.Path(word).read_bytes()
                if b"\0" in content:
                    sys.exit(f"{word} is in UTF-16 or UTF-32: save it as UTF-8")
                try:
                    content.decode("utf-8")
                except UnicodeDecodeError as error:
                    line = content.count(b"\n", 0, error.start) + 1
                    sys.exit(f"{word}: line {line} is not in UTF-8: save the file as UTF-8")

    require_utf8_configs()
