#include "model/safetensors.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <limits>
#include <tuple>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "base/json_document.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

constexpr std::size_t length_bytes = 8;
// Parsed JSON is many times larger than its text. BERT-large's header has 50 kB.
constexpr Bytes largest_header{1'000'000};
constexpr std::size_t longest_name = 256;
constexpr std::size_t values_per_block = 16'384;

std::uint64_t little_endian(std::string_view bytes) {
  std::uint64_t word = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) word |= std::uint64_t{static_cast<unsigned char>(bytes[i])} << 8 * i;
  return word;
}

float from_f32(std::uint32_t bits) { return std::bit_cast<float>(bits); }

float from_bf16(std::uint32_t bits) { return from_f32(bits << 16); }

float from_f16(std::uint32_t bits) {
  const std::uint32_t sign = (bits & 0x8000) << 16;
  const std::uint32_t magnitude = (bits & 0x7fff) << 13;
  const bool is_finite = (bits & 0x7c00) != 0x7c00;
  // The product corrects the exponent's bias, and is right for subnormal numbers too.
  return is_finite ? from_f32(sign | magnitude) * 0x1p112F : from_f32(sign | magnitude | 0x7f800000);
}

struct FloatFormat {
  std::string_view type;
  std::size_t bytes;
  float (*decode)(std::uint32_t);
};

constexpr std::array<FloatFormat, 3> float_formats{
    {{"F32", 4, from_f32}, {"F16", 2, from_f16}, {"BF16", 2, from_bf16}}};

const FloatFormat* find_format(std::string_view type) {
  for (const FloatFormat& format : float_formats) {
    if (format.type == type) return &format;
  }
  return nullptr;
}

std::string shape_text(const TensorShape& shape) { return quote(fmt::format("[{}]", fmt::join(shape, ", "))); }

/// Divides, since the product of a damaged shape can wrap around to the right size.
bool fills_exactly(const TensorShape& shape, std::uint64_t value_bytes, std::uint64_t bytes) {
  if (std::find(shape.begin(), shape.end(), 0) != shape.end()) return bytes == 0;
  for (const std::size_t extent : shape) {
    if (bytes % extent != 0) return false;
    bytes /= extent;
  }
  return bytes == value_bytes;
}

TensorEntry parse_entry(const JsonValue& value, std::uint64_t data_bytes) {
  constexpr std::size_t any_size = std::numeric_limits<std::size_t>::max();
  TensorEntry entry{.type = value.at("dtype").text()};
  for (const JsonValue& extent : value.at("shape").items()) entry.shape.push_back(extent.count(0, any_size));
  const JsonValue range = value.at("data_offsets");
  const std::vector<JsonValue> ends = range.items();
  if (ends.size() != 2) range.reject("is not a start and an end");
  entry.begin = ends[0].count(0, any_size);
  entry.end = ends[1].count(entry.begin, any_size);
  if (entry.end > data_bytes)
    range.reject(fmt::format("is beyond the {} bytes of data: the file is cut short", data_bytes));
  const FloatFormat* format = find_format(entry.type);
  if (format != nullptr && !fills_exactly(entry.shape, format->bytes, entry.end - entry.begin)) {
    range.reject(fmt::format("is not the size of {} values of shape {}", entry.type, shape_text(entry.shape)));
  }
  return entry;
}

void check_apart(const std::map<std::string, TensorEntry>& entries, std::string_view file) {
  std::vector<std::tuple<std::uint64_t, std::uint64_t, std::string_view>> ranges;
  for (const auto& [name, entry] : entries) {
    if (entry.begin < entry.end) ranges.emplace_back(entry.begin, entry.end, name);
  }
  std::sort(ranges.begin(), ranges.end());
  std::uint64_t last_end = 0;
  std::string_view last_name;
  for (const auto& [begin, end, name] : ranges) {
    if (begin < last_end) throw InputError("{}: the tensors {} and {} overlap", file, quote(last_name), quote(name));
    last_end = end;
    last_name = name;
  }
}

}  // namespace

Safetensors Safetensors::open(const std::string& path) {
  std::error_code ignored;
  if (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored)) {
    throw InputError("{}: is not a regular file", printable(path));
  }
  auto file = std::make_unique<std::ifstream>(path, std::ios::binary);
  if (!*file) throw InputError("{}: cannot be read: {}", printable(path), std::strerror(errno));
  return {printable(path), std::move(file)};
}

Safetensors::Safetensors(std::string name, std::unique_ptr<std::istream> stream)
    : name_(std::move(name)), stream_(std::move(stream)) {
  const std::string length = read_bytes(0, length_bytes);
  if (length == "version ") throw InputError("{}: is a Git LFS pointer; 'git lfs pull' fetches the weights", name_);
  const std::uint64_t header_bytes = little_endian(length);
  if (header_bytes > largest_header.count) {
    throw InputError("{}: is not a safetensors file, or its header of {} bytes is above the limit of {}", name_,
                     header_bytes, to_text(largest_header));
  }
  const JsonValue header = JsonValue::parse({name_, read_bytes(length_bytes, header_bytes)});
  data_offset_ = length_bytes + header_bytes;
  const auto file_bytes = static_cast<std::uint64_t>(stream_->seekg(0, std::ios::end).tellg());
  for (const std::string& tensor : header.keys()) {
    if (tensor.size() > longest_name) {
      throw InputError("{}: the name {} is longer than {} bytes", name_, quote(tensor), longest_name);
    }
    if (tensor != "__metadata__") entries_.emplace(tensor, parse_entry(header.at(tensor), file_bytes - data_offset_));
  }
  check_apart(entries_, name_);
}

std::string Safetensors::read_bytes(std::uint64_t offset, std::size_t count) {
  std::string bytes(count, '\0');
  stream_->seekg(static_cast<std::streamoff>(offset));
  if (!stream_->read(bytes.data(), static_cast<std::streamsize>(count))) {
    throw InputError("{}: is cut short: it ends before byte {}", name_, offset + count);
  }
  return bytes;
}

std::vector<float> Safetensors::read(const std::string& tensor, const TensorShape& shape) {
  stop_if_cancelled();
  if (!has(tensor)) throw InputError("{}: the tensor {} is missing", name_, quote(tensor));
  const TensorEntry& entry = entries_.at(tensor);
  const std::string where = fmt::format("{}: {}", name_, printable(tensor));
  const FloatFormat* format = find_format(entry.type);
  if (format == nullptr) throw InputError("{}: the type {} is not F32, F16 or BF16", where, quote(entry.type));
  if (entry.shape != shape) {
    throw InputError("{}: has the shape {}, but the model's config needs {}", where, shape_text(entry.shape),
                     shape_text(shape));
  }

  std::vector<float> values((entry.end - entry.begin) / format->bytes);
  for (std::size_t first = 0; first < values.size(); first += values_per_block) {
    const std::size_t count = std::min(values_per_block, values.size() - first);
    const std::string block = read_bytes(data_offset_ + entry.begin + first * format->bytes, count * format->bytes);
    for (std::size_t i = 0; i < count; ++i) {
      const std::string_view bytes(&block[i * format->bytes], format->bytes);
      const float value = format->decode(static_cast<std::uint32_t>(little_endian(bytes)));
      if (!std::isfinite(value)) throw InputError("{}: value {} is {}, not a finite number", where, first + i, value);
      values[first + i] = value;
    }
  }
  return values;
}

}  // namespace secdtd
