// Any bytes must either be refused with an InputError or give finite values that the file had room for.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <sstream>

#include "base/errors.hpp"
#include "model/safetensors.hpp"

namespace {

void read_everything(const std::string& bytes) {
  try {
    secdtd::Safetensors file("fuzz", std::make_unique<std::istringstream>(bytes));
    std::size_t total = 0;
    for (const auto& [name, entry] : file.entries()) {
      const std::vector<float> values = file.read(name, entry.shape);
      std::size_t expected = 1;
      for (const std::size_t extent : entry.shape) expected *= extent;
      total += values.size();
      secdtd::require(values.size() == expected, "a tensor has the values that its shape says");
      secdtd::require(2 * total <= bytes.size(), "every value has its own bytes in the file");
      secdtd::require(std::all_of(values.begin(), values.end(), [](float value) { return std::isfinite(value); }),
                      "values are finite");
    }
  } catch (const secdtd::InputError&) {
    // A refusal is a right answer.
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::string bytes(reinterpret_cast<const char*>(data), size);
  read_everything(bytes);

  // Most edits to a header leave its length field wrong, so try again with the header ending at the first "}}".
  constexpr std::size_t length_bytes = 8;
  const std::size_t braces = bytes.find("}}", length_bytes);
  if (braces == std::string::npos) return 0;
  const std::uint64_t length = braces + 2 - length_bytes;
  for (std::size_t i = 0; i < length_bytes; ++i) bytes[i] = static_cast<char>(length >> 8 * i);
  read_everything(bytes);
  return 0;
}
