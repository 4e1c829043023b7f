#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/safetensors.hpp"
#include "model/weights.hpp"

namespace secdtd {

/// A checkpoint's tensors: model.safetensors, or else the shards that model.safetensors.index.json lists. A shard is
/// opened when it is first needed. Every fault is an InputError.
class TensorFiles {
 public:
  explicit TensorFiles(std::filesystem::path folder);

  /// Opens every shard, so that a missing or damaged one is named before any tensor is read.
  void open_all();

  /// Of the one file, or of the index.
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::vector<std::string> tensors() const;
  [[nodiscard]] bool has(const std::string& tensor) const { return file_of_.contains(tensor); }

  std::vector<float> read(const std::string& tensor, const TensorShape& shape);

 private:
  Safetensors& open(const std::string& file);

  std::filesystem::path folder_;
  std::string name_;
  std::map<std::string, std::string> file_of_;
  std::map<std::string, Safetensors> open_files_;
};

Matrix transposed(const Matrix& matrix);

}  // namespace secdtd
