#include "base/files.hpp"

#include <filesystem>

#include "base/json_document.hpp"
#include "base/output_file.hpp"
#include "base/parallel.hpp"
#include "base/presets.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace std::string_literals;
using testing::check_refused;

TEST_CASE("text reads the same in every encoding and with any line ends") {
  const testing::ScratchFolder folder;
  for (const std::string& bytes : {"\xC3\xA9\n1\n"s, "\xEF\xBB\xBF\xC3\xA9\r\n1\r\n"s, "\xE9\r1\r"s,
                                   "\xFF\xFE\xE9\0\n\0001\0\n\0"s, "\xFE\xFF\0\xE9\0\n\0001\0\n"s}) {
    CHECK(read_text_file(folder.write("a", bytes), Bytes{100}).text == "\xC3\xA9\n1\n");
  }
}

TEST_CASE("missing, oversized and binary files are refused by name") {
  const testing::ScratchFolder folder;
  check_refused([&] { read_text_file(folder.path("absent"), Bytes{9}); }, {"absent", "cannot be read"});
  check_refused([&] { read_text_file(folder.path(), Bytes{9}); }, {"is a folder"});
  check_refused([&] { read_text_file(folder.write("big", "0123456789"), Bytes{9}); }, {"big", "limit of 9 B"});
  check_refused([&] { read_text_file(folder.write("raw", "abc\0d"s), Bytes{9}); }, {"raw", "is not text"});
}

TEST_CASE("a file is replaced whole, or not at all") {
  const testing::ScratchFolder folder;
  const std::string path = folder.write("out", "old");
  OutputFile(path).write("abandoned");
  CHECK(read_text_file(path, Bytes{9}).text == "old");
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 1);
  OutputFile(path).commit("new");
  CHECK(read_text_file(path, Bytes{9}).text == "new");

  check_refused([&] { OutputFile(folder.path("absent/out")); }, {"absent/out", "cannot be written"});
  check_refused([&] { OutputFile{folder.path()}; }, {"is not a file name"});
  check_refused<RunError>([] { OutputFile("/dev/full").commit("x"); }, {"/dev/full", "No space"});
}

TEST_CASE("parallel work comes out in order, and an error stops it") {
  std::string joined;
  run_in_order(
      100, 3, [] { return [](std::size_t i) { return std::to_string(i % 10); }; },
      [&](const std::string& text) { joined += text; });
  CHECK(joined.size() == 100);
  CHECK(joined.ends_with("7890123456789"));
  const auto failing = [] {
    return [](std::size_t i) { return i == 40 ? throw RunError("at forty") : std::string(); };
  };
  check_refused<RunError>([&] { run_in_order(100'000, 3, failing, [](const std::string&) {}); }, {"at forty"});
}

TEST_CASE("JSON errors name the file, the field and the value") {
  const JsonValue root = JsonValue::parse({"a.json", R"({"version": 2, "tcp": {"windw": 5, "list": [1, -2]}})"});
  const JsonValue tcp = root.at("tcp");
  check_refused([&] { (void)tcp.at("list").items()[1].count(0, 9); }, {"a.json: tcp.list[1]", "'-2'"});
  check_refused([&] { (void)tcp.at("windw").size(); }, {"tcp.windw", "needs a unit"});
  check_refused([&] { tcp.allow_keys({"window", "list"}); }, {"'windw'", "did you mean 'window'"});
  check_refused([&] { root.expect_format("secdtd-network", 1); }, {"version", "newer"});
  check_refused([] { JsonValue::parse({"b", R"({"a": 1, "a": 2})"}); }, {"'a' occurs twice"});
  check_refused([] { JsonValue::parse({"b", std::string(100'000, '[')}); }, {"nested deeper"});
  check_refused([] { JsonValue::parse({"b", "{\n\"a\": }"}); }, {"not valid JSON", "line 2"});
}

TEST_CASE("an unknown preset lists the known ones") {
  check_refused([] { preset_or_file("configs/networks", "wam", "--network"); },
                {"--network", "'wam'", "datacenter, iot, lan, mobile, wan"});
}

TEST_CASE("UTF-8 with a stray byte is refused by line, and not read as Windows-1252") {
  const testing::ScratchFolder folder;
  check_refused([&] { read_text_file(folder.write("mixed", "\xC3\xA9\n\xE9\n"), Bytes{9}); }, {"mixed", "line 2"});
}
