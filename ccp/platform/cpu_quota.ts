// The processor time that control groups allow this process, as containers and systemd set it.
import type { SystemFiles } from "./system_files.ts";

/** In cores, perhaps with a fraction: the least that its group and those above it allow. Infinity if none limits it. */
export function cpuQuota(files: SystemFiles): number {
  const quotas = groupFolders(files).map(({ folder, isVersion2 }) => {
    const [timeUs, periodUs] = isVersion2
      ? files.read(`${folder}/cpu.max`).split(" ")
      : [files.read(`${folder}/cpu.cfs_quota_us`), files.read(`${folder}/cpu.cfs_period_us`)];
    return Number(timeUs) / Number(periodUs);
  });
  // No limit is written as "max" or -1.
  return Math.min(...quotas.filter((quota) => quota > 0));
}

function groupFolders(files: SystemFiles): { folder: string; isVersion2: boolean }[] {
  const groups = files.read("/proc/self/cgroup");
  const mounts = files.read("/proc/self/mountinfo").matchAll(/^(?:\S+ ){3}(\S+) (\S+) .* - cgroup(2?) \S+ (\S+)$/gm);
  return [...mounts].flatMap(([, mountedGroup, mountPoint, version, controllers]) => {
    const isVersion2 = version === "2";
    if (!isVersion2 && !controllers.split(",").includes("cpu")) return [];
    const group = (isVersion2 ? /^0::(.*)$/m : /^\d+:(?:[^:]*,)?cpu(?:,[^:]*)?:(.*)$/m).exec(groups)?.[1] ?? "";
    // A container may have only its own group mounted, and still see that group's whole path.
    const names = group.startsWith(mountedGroup) ? group.slice(mountedGroup.length).split("/").filter(Boolean) : [];
    return Array.from({ length: names.length + 1 }, (_, depth) => ({
      folder: [mountPoint, ...names.slice(0, depth)].join("/"),
      isVersion2,
    }));
  });
}
