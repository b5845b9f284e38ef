"""A .tflite inside a C array, and how the kind of a file is told."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hartool.compiler.formats.catalogue import is_for_read_network, read_network
from hartool.compiler.graph import Graph, Operator, Tensor, constant
from hartool.compiler.readers.flatbuffer import write_tflite
from hartool_targets.errors import InputError
from support import needs
from support.running import hartool


def network(weights):
    source, result = Tensor((1, weights.size), "float32"), Tensor((1, weights.size), "float32")
    return write_tflite(
        Graph([Operator("MUL", [source, constant(weights)], [result], "MulOptions")], [source], [result])
    )


MODEL = network(np.arange(256, dtype=np.uint8).view(np.float32))  # has every byte
OTHER = network(np.ones(4, np.float32))


def listed(data=MODEL, spell="0x{:02x}".format, between=", "):
    rows = [between.join(map(spell, data[at : at + 12])) for at in range(0, len(data), 12)]
    return "  " + ",\n  ".join(rows) + "\n"


def quoted(spell):
    return "\n".join('"' + "".join(map(spell, MODEL[at : at + 16])) + '"' for at in range(0, len(MODEL), 16))


def printable_or_octal(byte):
    named = {10: "\\n", 9: "\\t", 34: '\\"', 92: "\\\\", 63: "\\?"}
    return named.get(byte, chr(byte) if 32 <= byte < 127 else f"\\{byte:03o}")


def xxd(name="model", data=MODEL):
    return f"unsigned char {name}[] = {{\n{listed(data)}}};\nunsigned int {name}_len = {len(data)};\n"


def written(tmp_path, text, name="model.h"):
    path = tmp_path / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def refusal(path):
    with pytest.raises(InputError) as raised:
        read_network(path)
    return str(raised.value)


FORMS = {
    "xxd": xxd(),
    "aligned": f"alignas(16) const unsigned char model[] __attribute__((aligned(4), used)) = {{{listed()},}};",
    "aligned before the size": f"const unsigned char model alignas(16) [] = {{{listed()}}};",
    "macros": f"#define PROGMEM\n#define ALIGN(n)\nALIGN(8) unsigned char model[] PROGMEM ALIGN(4) =\n{{{listed()}}};",
    "size in a macro": f"#define SIZE ({len(MODEL)}u)\nconst unsigned char model[SIZE] = {{{listed()}}};",
    "comments": (
        f"/* don't {{ 0x00 }} \"\n{xxd('old', OTHER)}*/\n// {xxd('older', OTHER).replace(chr(10), ' ')}\n"
        f'const char *url = "http://a/*"; unsigned char model[] = {{ // {{\n{listed(between=", /* }, 0x01, */ ")}}};'
    ),
    "dead branches": f"#if 0\n{xxd(data=OTHER)}#else\n{xxd()}#endif\n#if 1\n#else\n{xxd('b', OTHER)}#endif\n",
    "dead chains": (
        f"#if 1\n{xxd()}#elif defined(A)\n{xxd('a', OTHER)}#else\n{xxd('b', OTHER)}#endif\n"
        f"#ifdef A\n#elif 0\n{xxd('c', OTHER)}#elif 1\n#else\n{xxd('d', OTHER)}#endif\n"
    ),
    "among others": (
        'const char *names[] = {"a", "}"};\nfloat mean[2] = {0.5f, -1e3};\nint grid[1][2] = {{1, 2}};\n'
        f"namespace a {{ constexpr unsigned char model[]{{{listed()}}}; }}\nusing namespace a;\n"
        "int f(int *x) { if (x[0]) { return 1; } return 0; }"
    ),
    "decimal": f"unsigned char model[{len(MODEL)}] = {{{listed(spell=str)}}};",
    "octal": f"unsigned char model[] = {{{listed(spell='0{:o}'.format)}}};",
    "signed": f"signed char model[] = {{{listed(spell=lambda byte: str(byte - 256 * (byte > 127)))}}};",
    "suffixes": f"unsigned char model[] = {{{listed(spell='0X{:X}U'.format)}}};",
    "casts": f"char model[] = {{{listed(spell='(char)0x{:x}'.format)}}};",
    "characters": "char model[] = {" + listed(spell=lambda byte: f"'\\x{byte:02x}'") + "};",
    "hex string": "const char model[] =\n" + quoted("\\x{:02x}".format) + f";\nint model_len = {len(MODEL)};",
    "mixed string": f"const char model[{len(MODEL) + 1}] = {{{quoted(printable_or_octal)}}};",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_bytes(form, tmp_path):
    assert read_network(written(tmp_path, FORMS[form])).tflite == MODEL


@needs.tool("c++")
def test_a_compiler_finds_the_same_bytes_in_those_forms(tmp_path):
    spaces = "".join(f"namespace n{number} {{\n{text}\n}}\n" for number, text in enumerate(FORMS.values()))
    writes = "".join(f"fwrite(n{number}::model, 1, {len(MODEL)}, stdout);" for number in range(len(FORMS)))
    source = written(tmp_path, f"#include <stdio.h>\n{spaces}int main() {{ {writes} }}", "main.cpp")
    subprocess.run(["c++", "-std=c++17", "-w", source, "-o", tmp_path / "main"], check=True)
    assert subprocess.run([tmp_path / "main"], capture_output=True).stdout == MODEL * len(FORMS)


@pytest.mark.parametrize(
    "text",
    [
        listed(),
        f"std::array<uint8_t, {len(MODEL)}> model = {{{{{listed()}}}}};",
        f"std::vector<uint8_t> model{{{listed()}}};",
        xxd("first") + xxd("its_copy"),
        xxd() + "int another_len = 7;",
    ],
    ids=["bare values", "std::array", "std::vector", "one model twice", "another array's length"],
)
def test_other_forms(text, tmp_path):
    assert read_network(written(tmp_path, text)).tflite == MODEL


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    text = f"// modèle\n#pragma once\n{xxd()}".replace("\n", newline)
    assert read_network(written(tmp_path, text.encode(encoding), "MODEL.CPP")).tflite == MODEL


def test_several_models_are_named_and_each_can_be_chosen(tmp_path):
    path = written(tmp_path, f"{xxd('walk')}#ifdef A\n{xxd('fall', OTHER)}#else\n{xxd('fall')}#endif\n")
    choices = re.findall(rf"{re.escape(str(path))}:[\w@]+", refusal(path))
    assert all(is_for_read_network(Path(choice)) for choice in choices)
    assert [read_network(Path(choice)).tflite for choice in choices] == [MODEL, OTHER, MODEL]
    assert f'no model named "run". Name {path}:walk' in refusal(Path(f"{path}:run"))
    assert "Only a C file" in refusal(Path(f"{written(tmp_path, MODEL, 'a.tflite')}:walk"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xxd().replace(f"= {len(MODEL)};", "= 99;"), f"has {len(MODEL)} bytes, but model_len says 99"),
        (f"#define MODEL_SIZE 99\nchar model[] = {{{listed()}}};", "MODEL_SIZE says 99"),
        (xxd().replace("[]", "[9999]"), "is declared with 9999 bytes"),
        (xxd()[:900], "model (line 1) is cut short"),
        (FORMS["hex string"][:900], "is cut short"),
        (f"char model[] = {{{listed(MODEL[:200])}}};", "damaged or cut short"),
        (f"char model[] = {{{listed(MODEL[:24])}, ... }};", 'has "..." after its first 24 values'),
        (f"char model[] = {{{listed(MODEL[:24])}, 0x100 }};", 'has "0x100"'),
        (f"char model[] = {{{listed(MODEL[:24])} 0x10 }};", "after its first 23 values"),
        ("float weights[] = {0.5, 1.5};", "None of its arrays (weights) is a .tflite"),
        ("const ALIGN(16) int8_t tensor_data0[3] = {1, 2, 3};", "EON Compiler"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n", "git lfs pull"),
        ("\n<!DOCTYPE html><html>", "web page"),
        ("", "empty"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_wrong_is_said(text, message, tmp_path):
    assert message in refusal(written(tmp_path, text))


def test_a_header_that_declares_names_the_file_that_defines(tmp_path):
    header = written(tmp_path, 'extern "C" {\nextern const unsigned char g_model[] ALIGNED;\nextern int g_len;\n}')
    written(tmp_path, xxd("other") + "void *uses = g_model;", "a.cc")
    assert "only declares g_model, and holds no model. Give hartool the file that defines it" in refusal(header)
    assert f"Give hartool {written(tmp_path, xxd('g_model'), 'weights.cc')}, which" in refusal(header)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.bin", MODEL), ("a.h", MODEL), ("a.txt", xxd()), ("a.tflite", xxd())],
    ids=["bin", "h", "txt", "tflite"],
)
def test_content_counts_before_the_suffix(name, content, tmp_path):
    assert read_network(written(tmp_path, content, name)).tflite == MODEL


@pytest.mark.parametrize(
    ("name", "way_out"),
    [
        ("a.pt", "torch.onnx.export"),
        ("a.joblib", "skops.io.dump"),
        ("a.tflite.gz", "Unpack it"),
        ("a.xyz", "not a model"),
    ],
)
def test_a_file_that_is_not_read_gets_a_way_out_and_the_list(name, way_out, tmp_path):
    message = refusal(written(tmp_path, b"\x80\x04\x00", name))
    assert way_out in message
    assert "Keras (.keras, .h5, .hdf5)" in message


def test_a_saved_model_gets_a_way_out(tmp_path):
    assert not is_for_read_network(tmp_path)
    written(tmp_path, b"\x08\x01", "saved_model.pb")
    assert is_for_read_network(tmp_path)
    assert "from_saved_model" in refusal(tmp_path)


def test_the_shared_array_exports_and_passes(tmp_path):
    header = needs.shared("cases/models/float_dense.h")
    hartool("export", header, "--target", "nrf52840", "-o", tmp_path / "bundle")
    expected = bytes.fromhex("".join(re.findall(r"0x(\w\w)", header.read_text())))
    assert (tmp_path / "bundle" / "model.tflite").read_bytes() == expected
    hartool("hil", tmp_path / "bundle", "--windows", "5")
