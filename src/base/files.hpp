#pragma once

#include <string>

#include "base/units.hpp"

namespace secdtd {

/// Text and the name under which errors refer to it.
struct TextFile {
  std::string name;
  std::string text;
};

/// Reads a file as UTF-8 with "\n" line ends. Accepts a byte-order mark, UTF-16, Windows-1252 and any line ends.
/// Throws InputError if the file is missing, unreadable or larger than `limit`.
TextFile read_text_file(const std::string& path, Bytes limit);

}  // namespace secdtd
