#pragma once

#include <string>
#include <string_view>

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

/// Throws InputError unless `write_whole_file` can be expected to succeed. Call it before long work.
void check_writable(const std::string& path);

/// Replaces `path` in one step, so that a failure leaves the old file as it was. Throws RunError.
void write_whole_file(const std::string& path, std::string_view content);

}  // namespace secdtd
