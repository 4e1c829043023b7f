#include "base/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "base/text.hpp"

namespace secdtd {

namespace fs = std::filesystem;

OutputFile::OutputFile(const std::string& path) : shown_(printable(path)) {
  std::error_code error;
  if (path.empty() || path.ends_with('/') || fs::is_directory(path, error))
    throw InputError("{} is not a file name", quote(path));
  if (fs::is_other(path, error)) {
    descriptor_ = ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    // Through a symbolic link, the file that it points to is replaced.
    const fs::path resolved = fs::weakly_canonical(fs::absolute(path, error), error);
    target_ = error ? path : resolved.string();
    draft_ = fmt::format("{}.{}.part", target_, ::getpid());
    descriptor_ = ::open(fs::path(target_).parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    if (descriptor_ < 0) {
      // Not every file system has nameless files.
      descriptor_ = ::open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
      draft_has_name_ = descriptor_ >= 0;
    }
  }
  if (descriptor_ < 0) throw InputError("{}: cannot be written: {}", shown_, std::strerror(errno));
}

OutputFile::~OutputFile() {
  ::close(descriptor_);
  if (draft_has_name_) ::unlink(draft_.c_str());
}

void OutputFile::fail() const { throw RunError("{}: cannot be written: {}", shown_, std::strerror(errno)); }

void OutputFile::write(std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor_, text.data(), text.size());
    if (written < 0 && errno != EINTR) fail();
    if (written > 0) text.remove_prefix(static_cast<std::size_t>(written));
  }
}

void OutputFile::commit(std::string_view last_text) {
  stop_if_cancelled();
  write(last_text);
  if (target_.empty()) return;
  struct stat old {};
  if (::stat(target_.c_str(), &old) == 0) ::fchmod(descriptor_, old.st_mode & 0777);
  if (::fsync(descriptor_) != 0) fail();
  if (!draft_has_name_) {
    const std::string nameless = fmt::format("/proc/self/fd/{}", descriptor_);
    if (::linkat(AT_FDCWD, nameless.c_str(), AT_FDCWD, draft_.c_str(), AT_SYMLINK_FOLLOW) != 0) fail();
    draft_has_name_ = true;
  }
  if (::rename(draft_.c_str(), target_.c_str()) != 0) fail();
  draft_has_name_ = false;
}

}  // namespace secdtd
