#include "base/files.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse_size(const std::string& path, Bytes limit) {
  throw InputError("{}: is larger than the limit of {}", printable(path), to_text(limit));
}

std::string read_bytes(const std::string& path, Bytes limit) {
  if (const std::string* text = hosted_file(path)) {
    if (text->size() > limit.count) refuse_size(path, limit);
    return *text;
  }
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) throw InputError("{}: is a folder, not a file", printable(path));
  std::ifstream file(path, std::ios::binary);
  if (!file) throw InputError("{}: cannot be read: {}", printable(path), std::strerror(errno));
  const bool known_too_large = fs::is_regular_file(path, ignored) && fs::file_size(path, ignored) > limit.count;
  std::string bytes;
  std::array<char, 65536> block{};
  while (!known_too_large && file && bytes.size() <= limit.count) {
    file.read(block.data(), block.size());
    bytes.append(block.data(), static_cast<std::size_t>(file.gcount()));
  }
  if (known_too_large || bytes.size() > limit.count) refuse_size(path, limit);
  if (file.bad()) throw InputError("{}: cannot be read: {}", printable(path), std::strerror(errno));
  return bytes;
}

std::optional<std::string> to_utf8(std::string bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(3 * bytes.size(), '\0');
  char* from = bytes.data();
  char* to = text.data();
  std::size_t from_left = bytes.size();
  std::size_t to_left = text.size();
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  if (from_left != 0) return std::nullopt;
  text.resize(text.size() - to_left);
  return text;
}

/// Damaged UTF-8 is valid Windows-1252 too, in which all its accents would be misread.
void refuse_damaged_utf8(std::string_view bytes, const std::string& path) {
  const auto leading_ones = [](char byte) {
    return static_cast<std::size_t>(std::countl_one(static_cast<unsigned char>(byte)));
  };
  std::size_t sequences = 0;
  std::size_t strays = 0;
  std::size_t first_stray = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const std::size_t length = leading_ones(bytes[i]);
    if (length == 0) continue;
    const std::string_view rest = bytes.substr(i + 1, length - 1);
    if (length >= 2 && length <= 4 && rest.size() == length - 1 &&
        std::all_of(rest.begin(), rest.end(), [&](char byte) { return leading_ones(byte) == 1; })) {
      ++sequences;
      i += rest.size();
    } else if (strays++ == 0) {
      first_stray = i;
    }
  }
  if (sequences < strays) return;
  const std::string_view before = bytes.substr(0, first_stray);
  throw InputError("{}: line {}: has a byte that is not UTF-8, in a file that otherwise looks like UTF-8",
                   printable(path), std::count(before.begin(), before.end(), '\n') + 1);
}

std::optional<std::string> decode(const std::string& bytes, const std::string& path) {
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[1] == '\0')) return to_utf8(bytes, "UTF-16LE");
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == '\0')) return to_utf8(bytes, "UTF-16BE");
  if (std::optional<std::string> text = to_utf8(bytes, "UTF-8")) return text;
  refuse_damaged_utf8(bytes, path);
  return to_utf8(bytes, "WINDOWS-1252");
}

std::string with_plain_line_ends(std::string_view text) {
  std::string plain;
  plain.reserve(text.size());
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '\r') {
      plain += text[i];
    } else if (i + 1 == text.size() || text[i + 1] != '\n') {
      plain += '\n';
    }
  }
  return plain;
}

}  // namespace

TextFile read_text_file(const std::string& path, Bytes limit) {
  const std::optional<std::string> text = decode(read_bytes(path, limit), path);
  if (!text || text->find('\0') != std::string::npos) {
    throw InputError("{}: is not text in UTF-8, UTF-16 or Windows-1252", printable(path));
  }
  std::string_view body = *text;
  if (body.starts_with("\xEF\xBB\xBF")) body.remove_prefix(3);
  return {printable(path), with_plain_line_ends(body)};
}

}  // namespace secdtd
