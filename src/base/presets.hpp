#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/files.hpp"

namespace secdtd {

struct EmbeddedFile {
  std::string_view path;  // from the repository's root
  std::string_view text;
};

/// The files of configs/ and traces/, compiled in so that the program works from any folder.
std::span<const EmbeddedFile> embedded_files();

TextFile embedded_file(std::string_view path);

/// The names of the JSON files directly in `folder`, such as "configs/networks".
std::vector<std::string> preset_names(std::string_view folder);

/// The preset called `name` in `folder`, or else the file at that path. The InputError lists the presets.
TextFile preset_or_file(std::string_view folder, const std::string& name, std::string_view flag,
                        Bytes limit = Bytes{16'000'000});

}  // namespace secdtd
