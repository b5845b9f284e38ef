"""An object is reused only while nothing that went into it has changed."""

from pathlib import Path

from hartool_targets.compiler import Compiler, find_compiler


def test_a_source_is_compiled_again_when_it_a_header_or_a_flag_changes(monkeypatch):
    compiler, real_run, runs = find_compiler("cortex-m4f"), Compiler.run, []
    monkeypatch.setattr(Compiler, "run", lambda *arguments: runs.append(real_run(*arguments)))

    def compiled(folder, value="1", source='#include "near.h"\n', flags=()):
        Path(folder, "far").mkdir(parents=True)
        Path(folder, "far/far.h").write_text(f"#define VALUE {value}\n")
        Path(folder, "near.h").write_text("#include <far.h>\n")
        Path(folder, "once.c").write_text(f"{source}int value(void) {{ return VALUE; }}\n")
        (built,) = compiler.compile([Path(folder, "once.c")], Path(folder), [f"-I{folder}/far", *flags])
        return built.read_bytes()

    first = compiled("first")
    assert compiled("again") == first and len(runs) == 1
    assert compiled("header", value="2") != first
    assert compiled("flag", flags=["-O0"]) != first
    by_macro = '#define NAME "near.h"\n#include NAME\n'
    assert compiled("macro", source=by_macro) != compiled("macro2", value="2", source=by_macro)
