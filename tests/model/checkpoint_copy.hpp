#pragma once

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <string_view>

#include "base/errors.hpp"
#include "base/json_document.hpp"
#include "support/fixture.hpp"
#include "support/scratch_folder.hpp"

namespace secdtd::testing {

/// One list of a fixture's expected.json.
inline std::vector<JsonValue> cases(std::string_view name, std::string_view kind) {
  std::vector<JsonValue> all =
      JsonValue::parse(read_text_file(fixture(name) + "/expected.json", {1'000'000})).at(kind).items();
  require(!all.empty(), "the fixture has such cases");
  return all;
}

template <typename Number>
std::vector<Number> numbers(const JsonValue& list) {
  std::vector<Number> all;
  for (const JsonValue& item : list.items()) all.push_back(static_cast<Number>(item.number(-1e6, 1e6)));
  return all;
}

inline std::string safetensors_bytes(std::string_view header, std::string_view data) {
  std::string bytes;
  for (int shift = 0; shift < 64; shift += 8) bytes += static_cast<char>(std::uint64_t{header.size()} >> shift);
  return bytes.append(header).append(data);
}

/// A fixture in a scratch folder, for tests to alter.
class CheckpointCopy : public ScratchFolder {
 public:
  explicit CheckpointCopy(std::string_view name) { std::filesystem::copy(fixture(name), path()); }

  [[nodiscard]] std::string read(std::string_view file) const {
    std::ostringstream bytes;
    bytes << std::ifstream(path(file), std::ios::binary).rdbuf();
    return bytes.str();
  }

  void remove(std::string_view file) const { std::filesystem::remove(path(file)); }

  void replace(std::string_view file, std::string_view from, std::string_view to) const {
    write(file, replaced(read(file), from, to));
  }

  void rename_tensors(std::string_view from, std::string_view to) const {
    const std::string bytes = read("model.safetensors");
    // The fixtures' headers are short enough for two bytes to hold their length.
    const std::size_t length = static_cast<unsigned char>(bytes[0]) + 256U * static_cast<unsigned char>(bytes[1]);
    write("model.safetensors",
          safetensors_bytes(replaced(bytes.substr(8, length), from, to), bytes.substr(8 + length)));
  }

 private:
  static std::string replaced(std::string text, std::string_view from, std::string_view to) {
    require(text.find(from) != std::string::npos, "the text to replace is there");
    for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
      text.replace(at, from.size(), to);
    }
    return text;
  }
};

}  // namespace secdtd::testing
