#pragma once

#include <cstddef>
#include <cstdint>
#include <istream>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace secdtd {

using TensorShape = std::vector<std::size_t>;

struct TensorEntry {
  std::string type;  ///< "F32", "I64", ...
  TensorShape shape;
  std::uint64_t begin = 0;  ///< in bytes after the header
  std::uint64_t end = 0;
};

/// A safetensors file, read one tensor at a time. Tensors must lie within the file and apart from each other, so
/// reading them all takes at most twice the file's size. Every fault is an InputError.
class Safetensors {
 public:
  static Safetensors open(const std::string& path);
  /// `name` is for messages. The stream must be able to seek.
  Safetensors(std::string name, std::unique_ptr<std::istream> stream);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::map<std::string, TensorEntry>& entries() const { return entries_; }
  [[nodiscard]] bool has(const std::string& tensor) const { return entries_.contains(tensor); }

  /// The values of an F32, F16 or BF16 tensor, which must have this shape and be finite.
  std::vector<float> read(const std::string& tensor, const TensorShape& shape);

 private:
  std::string read_bytes(std::uint64_t offset, std::size_t count);

  std::string name_;
  std::unique_ptr<std::istream> stream_;
  std::uint64_t data_offset_ = 0;
  std::map<std::string, TensorEntry> entries_;
};

}  // namespace secdtd
