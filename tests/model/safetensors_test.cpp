#include "model/safetensors.hpp"

#include "checkpoint_copy.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace std::string_literals;
using testing::check_refused;
using testing::safetensors_bytes;

namespace {

Safetensors parse(const std::string& bytes) { return {"w.safetensors", std::make_unique<std::istringstream>(bytes)}; }

std::string one_tensor(std::string_view type, std::string_view shape, std::string_view offsets, std::string_view data) {
  return safetensors_bytes(
      fmt::format(R"({{"t": {{"dtype": "{}", "shape": [{}], "data_offsets": [{}]}}}})", type, shape, offsets), data);
}

float decode(std::string_view type, const std::string& bytes) {
  return parse(one_tensor(type, "1", fmt::format("0, {}", bytes.size()), bytes)).read("t", {1}).at(0);
}

}  // namespace

TEST_CASE("each number format is decoded exactly") {
  CHECK(decode("F32", "\x01\x00\xc0\xbf"s) == -0x1.800002p0F);
  CHECK(decode("BF16", "\x49\x40") == 3.140625F);
  CHECK(decode("F16", "\x00\xc1"s) == -2.5F);
  CHECK(decode("F16", "\xff\x7b") == 65504.0F);
  CHECK(decode("F16", "\x01\x00"s) == 0x1p-24F);
}

TEST_CASE("a tensor of several blocks is read whole") {
  constexpr std::size_t count = 40'000;
  std::string data(2 * count, '\0');
  data.back() = '\x40';
  std::vector<float> expected(count);
  expected.back() = 2;
  CHECK(parse(one_tensor("BF16", "200, 200", "0, 80000", data)).read("t", {200, 200}) == expected);
}

TEST_CASE("values that are not finite are refused") {
  check_refused([] { decode("F32", "\x00\x00\xc0\x7f"s); }, {"w.safetensors: t", "value 0 is nan"});
  check_refused([] { decode("F16", "\x00\xfc"s); }, {"is -inf"});
  check_refused([] { decode("F16", "\x01\x7c"); }, {"is nan"});
  check_refused([] { decode("BF16", "\x80\x7f"); }, {"is inf"});
}

TEST_CASE("a tensor of another type is refused only when it is read") {
  Safetensors file = parse(one_tensor("I64", "1", "0, 8", "12345678"));
  check_refused([&] { file.read("t", {1}); }, {"w.safetensors: t", "'I64'"});
}

TEST_CASE("a file that is cut anywhere is refused") {
  const std::string whole = one_tensor("F32", "2", "0, 8", "12345678");
  for (std::size_t size = 0; size < whole.size(); ++size) {
    check_refused([&] { parse(whole.substr(0, size)); }, {"w.safetensors", "cut short"});
  }
}

TEST_CASE("a header cannot claim more than the file holds") {
  const auto refused = [](std::string_view shape, std::string_view offsets, std::string_view why) {
    check_refused([&] { parse(one_tensor("F32", shape, offsets, "1234")); }, {"w.safetensors: t.", why});
  };
  refused("1000000000000", "0, 4000000000000", "cut short");
  refused("1000000000000", "0, 4", "is not the size");
  refused("4611686018427387905", "0, 4", "is not the size");  // times four, this wraps around to 4
  refused("0", "0, 4", "is not the size");
  refused("1", "0, 0", "is not the size");
  refused("-1", "0, 4", "'-1'");
  refused("1", "4, 0", "from 4");
  refused("1", "0", "a start and an end");
  check_refused([] { parse(std::string(16, '\xff')); }, {"18446744073709551615 bytes"});
  const std::string shared = R"({"a": {"dtype": "F16", "shape": [2], "data_offsets": [0, 4]},
                                 "b": {"dtype": "F16", "shape": [1], "data_offsets": [2, 4]}})";
  check_refused([&] { parse(safetensors_bytes(shared, "1234")); }, {"'a' and 'b' overlap"});
}

TEST_CASE("files of other kinds are named") {
  check_refused([] { parse("version 1\noid sha256:0\n"); }, {"Git LFS"});
  check_refused([] { parse(safetensors_bytes("{\"t\"", "")); }, {"not valid JSON"});
  check_refused([] { parse(safetensors_bytes("[]", "")); }, {"not an object"});
  check_refused([] { parse(safetensors_bytes("{\"" + std::string(300, 'n') + "\": 1}", "")); }, {"longer than 256"});
  check_refused([] { Safetensors::open(SECDTD_FIXTURES); }, {"not a regular file"});
}
