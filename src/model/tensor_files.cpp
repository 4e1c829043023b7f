#include "model/tensor_files.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "model/checkpoint_folder.hpp"
#include "model/python_json.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

constexpr const char* single_file = "model.safetensors";
constexpr const char* index_file = "model.safetensors.index.json";
constexpr Bytes largest_index{16'000'000};

}  // namespace

TensorFiles::TensorFiles(fs::path folder) : folder_(std::move(folder)) {
  const bool has_single = is_present(folder_ / single_file);
  if (!has_single && is_present(folder_ / index_file)) {
    const TextFile index = read_text_file((folder_ / index_file).string(), largest_index);
    name_ = index.name;
    const JsonValue shards = parse_python_json(index).at("weight_map");
    for (const std::string& tensor : shards.keys()) {
      const std::string file = shards.at(tensor).text();
      if (file.empty() || file.find('/') != std::string::npos)
        shards.at(tensor).reject("is not the name of a file in the checkpoint's folder");
      file_of_.emplace(tensor, file);
    }
    return;
  }
  name_ = printable((folder_ / single_file).string());
  for (const char* other : {"pytorch_model.bin", "pytorch_model.bin.index.json"}) {
    if (!has_single && is_present(folder_ / other))
      throw InputError("{}: is missing, and {} is not supported: save the weights as safetensors", name_, other);
  }
  for (const auto& entry : open(single_file).entries()) file_of_.emplace(entry.first, single_file);
}

Safetensors& TensorFiles::open(const std::string& file) {
  if (const auto found = open_files_.find(file); found != open_files_.end()) return found->second;
  if (file != single_file && !is_present(folder_ / file))
    throw InputError("{}: the shard {} is missing", name_, quote(file));
  return open_files_.emplace(file, Safetensors::open((folder_ / file).string())).first->second;
}

void TensorFiles::open_all() {
  for (const auto& entry : file_of_) open(entry.second);
}

std::vector<std::string> TensorFiles::tensors() const {
  std::vector<std::string> names;
  names.reserve(file_of_.size());
  for (const auto& entry : file_of_) names.push_back(entry.first);
  return names;
}

std::vector<float> TensorFiles::read(const std::string& tensor, const TensorShape& shape) {
  if (!has(tensor)) throw InputError("{}: the tensor {} is missing", name_, quote(tensor));
  return open(file_of_.at(tensor)).read(tensor, shape);
}

Matrix transposed(const Matrix& matrix) {
  // Bands of rows keep both sides in the cache.
  constexpr std::size_t band = 16;
  Matrix result{matrix.columns, matrix.rows, std::vector<float>(matrix.values.size())};
  for (std::size_t first = 0; first < matrix.rows; first += band) {
    for (std::size_t column = 0; column < matrix.columns; ++column) {
      for (std::size_t row = first; row < std::min(first + band, matrix.rows); ++row) {
        result.values[column * matrix.rows + row] = matrix.at(row, column);
      }
    }
  }
  return result;
}

}  // namespace secdtd
