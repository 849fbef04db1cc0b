// Compares the built package's public API with the reports in api/. `--update` rewrites them.
// Whatever a released report holds must keep working, so a change to them may add, and never remove or narrow.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';

const update = process.argv.includes('--update');
const { exports }: { exports: Record<string, { types?: string }> } = JSON.parse(readFileSync('package.json', 'utf8'));
const scratch = mkdtempSync(join(tmpdir(), 'bruin-api-'));
const quiet = { default: { logLevel: ExtractorLogLevel.None, addToApiReportFile: false } };

function check(name: string, types: string): boolean {
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { target: 'ES2022', module: 'NodeNext', types: ['node'], strict: true, skipLibCheck: true },
          files: [resolve(types)],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: resolve('api'),
        reportTempFolder: scratch,
        // A type that an export uses is public too, whether or not it can be imported by name.
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  });
  const { succeeded, apiReportChanged } = Extractor.invoke(config, {
    localBuild: update,
    printApiReportDiff: !update,
    messageCallback(message) {
      if (message.logLevel === ExtractorLogLevel.Info) message.handled = true;
    },
  });
  return succeeded && (update || !apiReportChanged);
}

const results = Object.entries(exports).flatMap(([subpath, { types }]) =>
  types ? [check(subpath.slice(2).replace('/', '-') || 'main', types)] : [],
);
rmSync(scratch, { recursive: true });
if (results.includes(false)) {
  console.error('The public API differs from api/. If nothing breaks by it, run: npm run check:api -- --update');
  process.exitCode = 1;
} else {
  console.log(`api: ${results.length} entry points match their reports`);
}
