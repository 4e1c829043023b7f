# Script mode: writes OUTPUT, a C++ file that holds each of FILES (relative to ROOT) as text.
set(entries "")
foreach(path IN LISTS FILES)
  file(READ "${ROOT}/${path}" text)
  string(APPEND entries "      {\"${path}\", R\"embedded(${text})embedded\"},\n")
endforeach()
file(WRITE "${OUTPUT}" "#include \"base/presets.hpp\"

std::span<const secdtd::EmbeddedFile> secdtd::embedded_files() {
  static const EmbeddedFile files[] = {
${entries}  };
  return files;
}
")
